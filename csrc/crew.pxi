# Sharing a job of under a millisecond with other threads.
#
# Waking a thread for so little gains nothing: it needs the GIL first, and the scheduler tends to
# put it on the waker's own core. So a helper that has been called stays for a moment, without the
# GIL, and watches a board. One job is on the board at a time; whoever finds it taken works alone.

from libc.math cimport fabs

cdef extern from "atomics.h" nogil:
    long s100_add(long* place, long n)
    bint s100_swap_if(long* place, long old, long new)
    void s100_set(long* place, long n)
    long s100_get(long* place)
    void s100_wait(long* place, bint for_zero)
    double s100_seconds()

ctypedef void (*work_function)(void*) noexcept nogil

cdef struct Board:
    long serving
    long taken
    long seats
    long working
    work_function work
    void* job

cdef Board board
cdef double PATIENCE = 0.001


cdef void share(work_function work, void* job, long seats) noexcept nogil:
    """Call work(job) here and on up to `seats` helpers. Returns when all have left it."""
    if seats < 1 or not s100_swap_if(&board.taken, 0, 1):
        work(job)
        return
    board.work, board.job = work, job
    s100_set(&board.seats, seats)
    work(job)
    s100_set(&board.seats, 0)
    while s100_get(&board.working):
        s100_wait(&board.working, True)
    s100_set(&board.taken, 0)


def serve():
    """Help with jobs until none has come for a millisecond."""
    cdef long seats
    cdef double last = s100_seconds()
    with nogil:
        s100_add(&board.serving, 1)
        while fabs(s100_seconds() - last) < PATIENCE:
            if s100_get(&board.seats) < 1:
                s100_wait(&board.seats, False)
                continue
            # Counted in before the seat is taken, so that the job cannot end in between.
            s100_add(&board.working, 1)
            seats = s100_get(&board.seats)
            if seats > 0 and s100_swap_if(&board.seats, seats, seats - 1):
                board.work(board.job)
                last = s100_seconds()
            s100_add(&board.working, -1)
        s100_add(&board.serving, -1)


def serving():
    """How many helpers are in `serve`."""
    return s100_get(&board.serving)


def clear_board():
    """For a forked child, which has none of the threads that were at work."""
    board.serving = board.taken = board.seats = board.working = 0
