# Sharing a job of under a millisecond with other threads.
#
# Waking a thread for so little gains nothing: it needs the GIL first, and the scheduler tends to
# put it on the waker's own core. So a helper that has been called stays for a moment, without the
# GIL, and waits for a job. One job is shared at a time; whoever finds another under way works alone.

from libc.math cimport fabs

cdef extern from "atomics.h" nogil:
    long s100_add(long* place, long n)
    bint s100_swap_if(long* place, long old, long new)
    void s100_set(long* place, long n)
    long s100_get(long* place)
    void s100_wait(long* place, bint for_zero)
    double s100_seconds()

ctypedef void (*work_function)(void*) noexcept nogil

cdef struct SharedJob:
    long waiting
    long taken
    long vacancies
    long working
    work_function work
    void* job

cdef SharedJob shared
cdef double WAIT_SECONDS = 0.001


cdef void share(work_function work, void* job, long vacancies) noexcept nogil:
    """Call work(job) here and on up to `vacancies` helpers. Returns when all have left it."""
    if vacancies < 1 or not s100_swap_if(&shared.taken, 0, 1):
        work(job)
        return
    shared.work, shared.job = work, job
    s100_set(&shared.vacancies, vacancies)
    work(job)
    s100_set(&shared.vacancies, 0)
    while s100_get(&shared.working):
        s100_wait(&shared.working, True)
    s100_set(&shared.taken, 0)


def help_with_jobs():
    """Help with jobs until none has come for a millisecond."""
    cdef long vacancies
    cdef double last = s100_seconds()
    with nogil:
        s100_add(&shared.waiting, 1)
        while fabs(s100_seconds() - last) < WAIT_SECONDS:
            if s100_get(&shared.vacancies) < 1:
                s100_wait(&shared.vacancies, False)
                continue
            # Counted in before it takes a vacancy, so that the job cannot end in between.
            s100_add(&shared.working, 1)
            vacancies = s100_get(&shared.vacancies)
            if vacancies > 0 and s100_swap_if(&shared.vacancies, vacancies, vacancies - 1):
                shared.work(shared.job)
                last = s100_seconds()
            s100_add(&shared.working, -1)
        s100_add(&shared.waiting, -1)


def waiting_helpers():
    """How many helpers are in `help_with_jobs`."""
    return s100_get(&shared.waiting)


def reset_helpers():
    """For a forked child, which has none of the threads that were at work."""
    shared.waiting = shared.taken = shared.vacancies = shared.working = 0
