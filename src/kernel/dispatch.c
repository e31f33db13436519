#include "kernel/kernel.h"

#include <stdlib.h>
#include <string.h>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

extern const kernel_set kernels_avx512, kernels_avx2, kernels_portable;

const kernel_set *kernels_available(int index)
{
    const kernel_set *sets[3];
    int count = 0;
#ifdef STRIATE_X86_KERNELS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        sets[count++] = &kernels_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        sets[count++] = &kernels_avx2;
#endif
    sets[count++] = &kernels_portable;
    return index < count ? sets[index] : NULL;
}

const kernel_set *kernels(void)
{
    static const kernel_set *chosen;
    if (chosen)
        return chosen;
    const char *name = getenv("STRIATE_KERNELS");
    for (int i = 0; !chosen && kernels_available(i); i++)
        if (!name || !name[0] || strcmp(name, kernels_available(i)->name) == 0)
            chosen = kernels_available(i);
    return chosen;
}

unsigned kernels_flush_subnormals(void)
{
#ifdef __x86_64__
    const unsigned flush_results = 0x8000, flush_inputs = 0x0040, previous = _mm_getcsr();
    _mm_setcsr(previous | flush_results | flush_inputs);
    return previous;
#else
    return 0;
#endif
}

void kernels_restore_subnormals(unsigned previous)
{
#ifdef __x86_64__
    _mm_setcsr(previous);
#else
    (void)previous;
#endif
}
