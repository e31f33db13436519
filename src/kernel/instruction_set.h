/* For a source file that the build compiles once for each instruction set: which one this is. */
#ifndef STRIATE_KERNEL_INSTRUCTION_SET_H
#define STRIATE_KERNEL_INSTRUCTION_SET_H

#if defined(KERNELS_AVX512)
#include <immintrin.h>
#define SET_SYMBOL(table) table##_avx512
#define SET_NAME "avx512"
#define VECTOR_BYTES 64
#define LIBMVEC(arguments, function) _ZGVeN8##arguments##_##function
#elif defined(KERNELS_AVX2)
#include <immintrin.h>
#define SET_SYMBOL(table) table##_avx2
#define SET_NAME "avx2"
#define VECTOR_BYTES 32
#define LIBMVEC(arguments, function) _ZGVdN4##arguments##_##function
#else
#define SET_SYMBOL(table) table##_portable
#define SET_NAME "portable"
#define VECTOR_BYTES 16
#endif

/** One vector register of doubles, at any address. */
typedef double filter_lanes __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
enum { FILTER_LANES = VECTOR_BYTES / 8 };

#endif
