# Compiles the kernels once for each instruction set. Sets kernel_objects and kernel_libraries.
function(add_kernel_set name)
  add_library(kernels_${name} OBJECT src/kernel/variant.c src/hmax/variant.c)
  target_compile_options(kernels_${name} PRIVATE -O3 -ffp-contract=fast ${ARGN})
  set(kernel_objects ${kernel_objects} $<TARGET_OBJECTS:kernels_${name}> PARENT_SCOPE)
endfunction()

add_library(kernel_dispatch OBJECT src/kernel/dispatch.c src/kernel/blas.c src/hmax/kernels.c)
set(kernel_objects $<TARGET_OBJECTS:kernel_dispatch>)
add_kernel_set(portable)

find_library(MVEC_LIBRARY mvec)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND MVEC_LIBRARY)
  add_kernel_set(avx2 -DKERNELS_AVX2 -mavx2 -mfma)
  add_kernel_set(avx512 -DKERNELS_AVX512 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  target_compile_definitions(kernel_dispatch PRIVATE STRIATE_X86_KERNELS)
  set(kernel_libraries ${MVEC_LIBRARY})
endif()
