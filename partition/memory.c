#include "partition/memory.h"

#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    ALIGNMENT = 64,
    HEADER = ALIGNMENT,
    HUGE_PAGE = 1 << 21,
    MAPPED_FROM = HUGE_PAGE / 8 * 5,
    STAGGER = 9 * 64,
    STAGGER_STEPS = 7
};

typedef struct block_header block_header;
struct block_header {
    void *base;
    size_t mapped;              /* 0 for a block from the heap */
    block_header *next, **link; /* among the large work arrays; `link` is NULL for any other block */
};

static block_header *work_arrays;

static block_header *header_of(void *block)
{
    return (block_header *)((char *)block - HEADER);
}

/* Returns how far on the first one starts. The last is used if the block fills most of it. */
static size_t ask_for_huge_pages(char *base, size_t bytes)
{
    const size_t skipped = (HUGE_PAGE - (uintptr_t)base % HUGE_PAGE) % HUGE_PAGE;
#if defined(MADV_HUGEPAGE) && defined(MADV_NOHUGEPAGE)
    const size_t covered = (bytes + HUGE_PAGE - MAPPED_FROM) / HUGE_PAGE * HUGE_PAGE;
    madvise(base + skipped, covered, MADV_HUGEPAGE);
    madvise(base + skipped + covered, HUGE_PAGE, MADV_NOHUGEPAGE);
#else
    (void)bytes;
#endif
    return skipped;
}

PetscErrorCode memory_allocate(size_t bytes, void *result)
{
    /* Arrays that one loop walks together would share cache sets if all began at a page's start. */
    static size_t blocks;
    block_header header = {0};
    size_t lead = HEADER;
    if (bytes >= MAPPED_FROM) {
        lead += blocks++ % STAGGER_STEPS * STAGGER;
        header.mapped = lead + bytes + 2 * (size_t)HUGE_PAGE;
        header.base = mmap(NULL, header.mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (header.base == MAP_FAILED)
            header.base = NULL;
        else
            lead += ask_for_huge_pages(header.base, lead + bytes);
    } else {
        /* glibc's posix_memalign needs more room than it keeps, so it often cannot reuse a freed block of the
         * same size, and the heap grows by chance. */
        header.base = calloc(1, HEADER + ALIGNMENT + bytes);
        lead += ALIGNMENT - (uintptr_t)header.base % ALIGNMENT;
    }
    RAISE_UNLESS(header.base, PETSC_ERR_MEM,
                 "out of memory when asking for %s; use more machines, or a smaller image",
                 memory_text((double)bytes).text);
    char *block = (char *)header.base + lead;
    *header_of(block) = header;
    memcpy(result, &block, sizeof block);
    return PETSC_SUCCESS;
}

PetscErrorCode memory_allocate_work(size_t bytes, void *result)
{
    void *block;
    PetscCall(memory_allocate(bytes, &block));
    memcpy(result, &block, sizeof block);
    block_header *header = header_of(block);
    if (!header->mapped)
        return PETSC_SUCCESS;
    header->next = work_arrays;
    header->link = &work_arrays;
    if (work_arrays)
        work_arrays->link = &header->next;
    work_arrays = header;
    return PETSC_SUCCESS;
}

void memory_release(void *block)
{
    if (!block)
        return;
    const block_header header = *header_of(block);
    if (header.link)
        *header.link = header.next;
    if (header.next)
        header.next->link = header.link;
    if (header.mapped)
        munmap(header.base, header.mapped);
    else
        free(header.base);
}

/* The pages up to the block's start hold its header. */
void memory_discard(void *block)
{
    const block_header *header = header_of(block);
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const size_t kept = (((char *)block - (char *)header->base) / page + 1) * page;
    if (header->mapped > kept)
        madvise((char *)header->base + kept, header->mapped - kept, MADV_DONTNEED);
}

void memory_discard_work(void)
{
    for (block_header *header = work_arrays; header; header = header->next)
        memory_discard((char *)header + HEADER);
}

/* What follows `mark` in the first line that has it, or "". */
static void line_after(const char *path, const char *mark, char *rest, size_t size)
{
    char line[PETSC_MAX_PATH_LEN];
    FILE *file = fopen(path, "r");
    rest[0] = '\0';
    while (file && !rest[0] && fgets(line, sizeof line, file)) {
        const char *at = strstr(line, mark);
        if (at)
            snprintf(rest, size, "%.*s", (int)strcspn(at + strlen(mark), "\n"), at + strlen(mark));
    }
    if (file)
        fclose(file);
}

/* The tightest limit on this process's control group and its ancestors, which is how SLURM and containers
 * hold a job to its memory. The arguments differ between versions 1 and 2 of control groups. */
static double group_limit(const char *mark, const char *mount, const char *name)
{
    char group[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN + 64], value[64];
    double limit = INFINITY;
    line_after("/proc/self/cgroup", mark, group, sizeof group);
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        snprintf(path, sizeof path, "%s%s/%s", mount, group, name);
        line_after(path, "", value, sizeof value);
        if (strtod(value, NULL) > 0)
            limit = fmin(limit, strtod(value, NULL));
    }
    return limit;
}

double memory_available(void)
{
    char value[64];
    line_after("/proc/meminfo", "MemAvailable:", value, sizeof value);
    const double machine = value[0] ? 1024 * strtod(value, NULL)
                                    : (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return fmin(machine, fmin(group_limit("0::", "/sys/fs/cgroup", "memory.max"),
                              group_limit(":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes")));
}

double memory_peak(void)
{
    /* getrusage counts what the launcher held before exec, so it is only the fallback. */
    char value[64];
    struct rusage usage;
    line_after("/proc/self/status", "VmHWM:", value, sizeof value);
    if (value[0])
        return 1024 * strtod(value, NULL);
    if (getrusage(RUSAGE_SELF, &usage) == 0)
        return 1024 * (double)usage.ru_maxrss;
    return 0;
}

byte_text memory_text(double bytes)
{
    static const char *const units[] = {"bytes", "kB", "MB", "GB", "TB", "PB"};
    byte_text result;
    size_t unit = 0;
    for (; bytes >= 999.5 && unit + 1 < sizeof units / sizeof *units; unit++)
        bytes /= 1000;
    snprintf(result.text, sizeof result.text, "%.3g %s", bytes, units[unit]);
    return result;
}
