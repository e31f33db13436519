cmake_minimum_required(VERSION 3.18)
file(STRINGS src/include/striate/base.h version REGEX "define STRIATE_VERSION_")
string(REGEX REPLACE "#define [A-Z_]+ " "" version "${version}")
string(REPLACE ";" "." version "${version}")
project(striate VERSION ${version} LANGUAGES NONE
        DESCRIPTION "Models of early vision on whole images and data sets, across MPI ranks")

include(cmake/require.cmake)
include(CheckLanguage)
check_language(C)
require(CMAKE_C_COMPILER "a C compiler")
enable_language(C)

option(STRIATE_WERROR "Treat compiler warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(CTest)
include(cmake/dependencies.cmake)

add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wformat=2
                    -Wno-format-nonliteral -Wfloat-conversion -fopenmp-simd -fno-math-errno -fno-trapping-math
                    $<$<BOOL:${STRIATE_WERROR}>:-Werror>)
add_compile_definitions(_GNU_SOURCE STRIATE_VERSION="${PROJECT_VERSION}")
include_directories(. src src/include)

include(cmake/kernels.cmake)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS partition/*.c src/*.c)
list(FILTER library_sources EXCLUDE REGEX "src/kernel/|src/hmax/(variant|kernels).c$")
add_library(objects OBJECT ${library_sources})
target_link_libraries(objects PRIVATE striate_dependencies)

# The program and the tests reach below the public headers, so they link the same objects statically.
add_library(internal STATIC $<TARGET_OBJECTS:objects> ${kernel_objects})
target_link_libraries(internal PUBLIC striate_dependencies ${kernel_libraries})

add_library(library SHARED $<TARGET_OBJECTS:objects> ${kernel_objects})
target_link_libraries(library PUBLIC PkgConfig::PETSC MPI::MPI_C PRIVATE striate_dependencies ${kernel_libraries})
set_target_properties(library PROPERTIES OUTPUT_NAME striate VERSION ${PROJECT_VERSION} SOVERSION 0)

file(GLOB_RECURSE driver_sources CONFIGURE_DEPENDS drivers/*.c)
list(FILTER driver_sources EXCLUDE REGEX "drivers/main.c$")
add_library(commands OBJECT ${driver_sources})
target_link_libraries(commands PUBLIC internal Threads::Threads)
target_compile_definitions(commands PRIVATE STRIATE_MPIEXEC="${MPIEXEC_EXECUTABLE}")
target_include_directories(commands PUBLIC drivers)
add_executable(striate drivers/main.c)
target_link_libraries(striate PRIVATE commands)

include(cmake/python.cmake)
if(NOT SKBUILD)
  include(cmake/install.cmake)
endif()

if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
