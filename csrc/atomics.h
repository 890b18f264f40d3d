/* Sequentially consistent operations on a long, and a polite wait. */
#ifndef S100_ATOMICS_H
#define S100_ATOMICS_H

#include <time.h>

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#define s100_add(place, n) InterlockedExchangeAdd(place, n)
#define s100_swap_if(place, old, new) (InterlockedCompareExchange(place, new, old) == (old))
#define s100_set(place, n) ((void)InterlockedExchange(place, n))
#define s100_get(place) InterlockedCompareExchange(place, 0, 0)
#define s100_yield() ((void)SwitchToThread())
#define s100_pause() YieldProcessor()
#else
#include <sched.h>
#define s100_add(place, n) __atomic_fetch_add(place, n, __ATOMIC_SEQ_CST)
#define s100_swap_if(place, old, new) __sync_bool_compare_and_swap(place, old, new)
#define s100_set(place, n) __atomic_store_n(place, n, __ATOMIC_SEQ_CST)
#define s100_get(place) __atomic_load_n(place, __ATOMIC_SEQ_CST)
#define s100_yield() ((void)sched_yield())
#if defined(__x86_64__) || defined(__i386__)
#define s100_pause() __builtin_ia32_pause()
#elif defined(__aarch64__)
#define s100_pause() __asm__ volatile("yield")
#else
#define s100_pause() ((void)0)
#endif
#endif

/* Wait a few microseconds, or until *place is or is not zero. Pausing leaves the core to its other
 * hardware thread, and yielding leaves the processor to any thread that has real work. */
static inline void s100_wait(long *place, int for_zero) {
    for (int n = 0; n < 256; n++) {
        if ((s100_get(place) == 0) == for_zero) return;
        s100_pause();
    }
    s100_yield();
}

static inline double s100_seconds(void) {
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif
