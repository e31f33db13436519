#include "hmax/kernels.h"

extern const hmax_kernel_set hmax_kernels_avx512, hmax_kernels_avx2, hmax_kernels_portable;

const hmax_kernel_set *hmax_kernels(const kernel_set *general)
{
    switch (general->vector_bytes) {
#ifdef STRIATE_X86_KERNELS
    case 64:
        return &hmax_kernels_avx512;
    case 32:
        return &hmax_kernels_avx2;
#endif
    default:
        return &hmax_kernels_portable;
    }
}
