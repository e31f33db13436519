# Finds the libraries, by pkg-config and the usual prefixes, and gathers them in striate_dependencies.
find_package(PkgConfig REQUIRED)
find_package(MPI REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)

foreach(library PETSC SLEPC)
  if(DEFINED ENV{${library}_DIR})
    list(APPEND CMAKE_PREFIX_PATH "$ENV{${library}_DIR}/$ENV{PETSC_ARCH}" "$ENV{${library}_DIR}")
  endif()
endforeach()

# Debian keeps its builds with 64-bit indices under other names. The search is made anew, since the choice may change.
option(STRIATE_PETSC64 "Use Debian's PETSc with 64-bit indices" OFF)
if(STRIATE_PETSC64)
  set(bits 64)
endif()
unset(PETSC_FOUND CACHE)
unset(SLEPC_FOUND CACHE)
pkg_search_module(PETSC REQUIRED IMPORTED_TARGET PETSc${bits}>=3.18 petsc${bits}>=3.18)
pkg_search_module(SLEPC REQUIRED IMPORTED_TARGET SLEPc${bits}>=3.18 slepc${bits}>=3.18)
pkg_check_modules(PLAIN REQUIRED IMPORTED_TARGET fftw3 jansson yaml-0.1 libpng libjpeg libtiff-4 lcms2 plplot freetype2
                  libarchive zlib libxml-2.0)
# A ScaLAPACK for another MPI links, and then crashes. So the nearest folder wins, whatever the name there.
find_library(SCALAPACK_LIBRARY NAMES scalapack-openmpi scalapack NAMES_PER_DIR HINTS ${PETSC_LIBRARY_DIRS} REQUIRED)
find_package(Iconv REQUIRED)
find_package(LAPACK REQUIRED)
find_library(FFTW_MPI_LIBRARY fftw3_mpi HINTS ${PLAIN_LIBRARY_DIRS} REQUIRED)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
# CMake's own answer is wrong for HDF5 2, so its header is asked.
foreach(folder ${HDF5_C_INCLUDE_DIRS} ${HDF5_INCLUDE_DIRS})
  if(NOT HDF5_IS_PARALLEL AND EXISTS ${folder}/H5pubconf.h)
    file(STRINGS ${folder}/H5pubconf.h HDF5_IS_PARALLEL REGEX "^#define H5_HAVE_PARALLEL 1")
  endif()
endforeach()
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "Striate needs an HDF5 built with MPI; point HDF5_ROOT at one")
endif()

add_library(striate_dependencies INTERFACE)
target_include_directories(striate_dependencies SYSTEM INTERFACE ${RANDOM123_INCLUDE_DIR} ${HDF5_C_INCLUDE_DIRS})
target_link_libraries(striate_dependencies INTERFACE PkgConfig::SLEPC PkgConfig::PETSC ${FFTW_MPI_LIBRARY} PkgConfig::PLAIN
                      ${HDF5_C_LIBRARIES} ${SCALAPACK_LIBRARY} ${LAPACK_LIBRARIES} Iconv::Iconv MPI::MPI_C
                      ${CMAKE_DL_LIBS} m)

# These are loaded when a file first needs them, so the build takes only their headers and their place. It defines
# STRIATE_VIPS, or the like, as the path of one that it finds.
function(find_optional_library name module pattern source)
  option(STRIATE_WITH_${name} "Read more formats through ${module}, if it is found" ON)
  if(STRIATE_WITH_${name})
    pkg_check_modules(${name} ${module})
  endif()
  set(libraries ${${name}_LINK_LIBRARIES})
  list(FILTER libraries INCLUDE REGEX "/lib${pattern}[-_0-9]*\\.so$")
  if(NOT STRIATE_WITH_${name} OR NOT libraries)
    message(STATUS "Building without ${module}")
    return()
  endif()
  list(GET libraries 0 library)
  get_filename_component(library ${library} REALPATH)
  # The name that it is linked by outlasts an update of the library.
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${library} OUTPUT_VARIABLE description ERROR_QUIET)
  if(description MATCHES "SONAME +([^ \n]+)")
    get_filename_component(folder ${library} DIRECTORY)
    set(library ${folder}/${CMAKE_MATCH_1})
  endif()
  list(TRANSFORM ${name}_INCLUDE_DIRS PREPEND -isystem OUTPUT_VARIABLE includes)
  list(REMOVE_ITEM includes -isystem/usr/include)
  set_source_files_properties(${source} PROPERTIES COMPILE_DEFINITIONS STRIATE_${name}="${library}"
                                                   COMPILE_OPTIONS "${includes}")
endfunction()
find_optional_library(VIPS vips>=8.12 vips src/io/image/vips.c)
find_optional_library(OPENEXR OpenEXR>=3.1 OpenEXRCore src/io/image/openexr.c)
find_optional_library(JXL libjxl>=0.7 jxl src/io/image/jpeg_xl.c)
