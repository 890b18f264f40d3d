/* Calls that only save time, and what stands for them where they are missing. */
#ifndef S100_SYSTEM_H
#define S100_SYSTEM_H
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
/* No source gives the kernel a descriptor there. */
#define s100_pread(descriptor, buffer, size, offset) (-1)
#else
#include <unistd.h>
#define s100_pread pread
#endif

#ifdef __GNUC__
#define s100_prefetch(base, offset) __builtin_prefetch((const void *)((uintptr_t)(base) + (offset)))
#else
#define s100_prefetch(base, offset) ((void)0)
#endif

#ifdef __linux__
#include <sys/mman.h>
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* From Linux 5.14. An older one refuses it, which does no harm. */
#endif
/* Fault in the pages that are about to be written, in one call. Their content stays as it is. */
static inline void s100_populate(char *start, size_t size) {
    size_t skipped = -(uintptr_t)start % 4096;
    if (size > skipped) madvise(start + skipped, (size - skipped) & ~(size_t)4095, MADV_POPULATE_WRITE);
}
#else
#define s100_populate(start, size) ((void)0)
#endif
#endif
