pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
find_program(TEST_PYTHON NAMES python3 HINTS /usr/bin DOC "A Python with the modules that ./run lists in TEST_PACKAGES")

# More ranks than cores, and root, are both normal where tests run.
# After an exit code other than 0, mpirun would wait a second between its signals to ranks that have ended.
set(test_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_btl=self,vader
    OMPI_MCA_odls_base_sigkill_timeout=0
    OMPI_MCA_pml=ob1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OPENBLAS_NUM_THREADS=1
    MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=64)

# Under the sanitizers everything is slower. MPI leaks, and one test preloads a library of its own.
set(patience 1)
if(CMAKE_C_FLAGS MATCHES "fsanitize=address")
  set(patience 4)
  list(APPEND test_environment ASAN_OPTIONS=detect_leaks=0:verify_asan_link_order=0)
  # Python has to load the runtime before the package, and with it that of C++ for its modules' exceptions.
  execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libasan.so OUTPUT_VARIABLE runtime
                  OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(python_preload LD_PRELOAD=${runtime}:libstdc++.so.6)
endif()
math(EXPR unit_seconds "90 * ${patience}")
math(EXPR script_seconds "900 * ${patience}")

add_library(test_support STATIC unit/support.c)
target_link_libraries(test_support PUBLIC internal PkgConfig::CMOCKA)

function(add_ranked_test name)
  foreach(ranks ${ARGN})
    add_test(NAME ${name}.${ranks} COMMAND ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:${name}>)
    set_tests_properties(${name}.${ranks} PROPERTIES TIMEOUT ${unit_seconds} PROCESSORS ${ranks} LABELS unit SKIP_RETURN_CODE 77
                         WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} ENVIRONMENT "${test_environment}")
  endforeach()
endfunction()

# Files named serial_* need one rank; the others run on several counts.
file(GLOB unit_sources CONFIGURE_DEPENDS unit/test_*.c unit/serial_*.c reference/test_*.c)
foreach(source ${unit_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  if(name MATCHES "^serial_")
    add_ranked_test(${name} 1)
  else()
    add_ranked_test(${name} 1 2 3 5)
  endif()
endforeach()

# A block of lines is as wide as the registers, so the transform is also tried at the narrowest.
add_test(NAME test_transform.portable COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:test_transform>)
set_tests_properties(test_transform.portable PROPERTIES TIMEOUT ${unit_seconds} PROCESSORS 2 LABELS unit
                     ENVIRONMENT "${test_environment};STRIATE_KERNELS=portable")

# These see the public headers and the shared library alone.
file(GLOB public_sources CONFIGURE_DEPENDS public/test_*.c)
foreach(source ${public_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE library PkgConfig::CMOCKA m)
  add_ranked_test(${name} 1 2 3)
endforeach()

# A program of release 0.1.0, built with that release's header and with today's, runs on today's library.
foreach(header released current)
  add_executable(${header}_header compatibility/release-0.1.0/program.c)
  target_link_libraries(${header}_header PRIVATE library PkgConfig::CMOCKA m)
  add_ranked_test(${header}_header 1 3)
endforeach()
set_target_properties(released_header PROPERTIES INCLUDE_DIRECTORIES ${CMAKE_CURRENT_SOURCE_DIR}/compatibility/release-0.1.0)

add_library(odd_file_system MODULE cli/odd_file_system.c)
set_target_properties(odd_file_system PROPERTIES C_VISIBILITY_PRESET default)

# A file that passes with some or all of its tests skipped ends with code 77 (conftest.py), and is listed as skipped.
file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py compatibility/test_*.py python/test_*.py reference/test_*.py
     slurm/test_*.py)
foreach(script ${scripts})
  file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR} ${script})
  add_test(NAME ${name} COMMAND ${TEST_PYTHON} -B -m pytest -q -rs --skip-code=77 -p no:cacheprovider ${script}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${script_seconds} LABELS program SKIP_RETURN_CODE 77
                       ENVIRONMENT "${test_environment};STRIATE=$<TARGET_FILE:striate>;PYTHONPATH=${PROJECT_BINARY_DIR}/python")
  if(python_preload AND name MATCHES "^python/|test_manual|test_install" AND NOT name MATCHES test_pip)
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ${python_preload})
  endif()
endforeach()

# A search takes thousands of collective steps, and a rank that has to share its core makes all wait at each.
set_tests_properties(cli/test_decoders.py cli/test_mad.py cli/test_manual.py cli/test_metamer.py python/test_pip.py
                     python/test_process.py PROPERTIES PROCESSORS 2)

# The cluster tests are long and would come last. Begun first, they leave no core idle at the end.
# Two clusters at once slow each other.
set_tests_properties(slurm/test_faults.py slurm/test_jobs.py PROPERTIES COST 1000 RESOURCE_LOCK cluster)

file(GLOB bench_sources CONFIGURE_DEPENDS bench/*.c)
foreach(source ${bench_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE $<IF:$<STREQUAL:${name},time_forward>,library,internal>)
endforeach()

# Without libFuzzer it is only compiled, so that the linters see it.
add_library(fuzz_targets OBJECT fuzz/parsers.c)
target_link_libraries(fuzz_targets PUBLIC internal)
if(CMAKE_C_FLAGS MATCHES fuzzer-no-link)
  add_executable(fuzz)
  target_link_libraries(fuzz PRIVATE fuzz_targets -fsanitize=fuzzer)
endif()

# Compiled here so that the linters see them; cli/test_install.py builds them against an installation.
file(GLOB example_sources CONFIGURE_DEPENDS ../examples/*.c)
add_library(examples OBJECT ${example_sources})
target_link_libraries(examples PRIVATE library)
