/* Preloaded, it adds the seconds in the file $SHIFT_FILE to one process's wall clock. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static volatile int64_t *shift_s;

__attribute__((constructor)) static void open_shift(void) {
    int file = open(getenv("SHIFT_FILE"), O_RDONLY);
    shift_s = mmap(NULL, sizeof *shift_s, PROT_READ, MAP_SHARED, file, 0);
    close(file);
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    if (!real) real = dlsym(RTLD_NEXT, "clock_gettime");
    int status = real(clock, now);
    if (clock == CLOCK_REALTIME && shift_s) now->tv_sec += *shift_s;
    return status;
}

/* Deadlines on the wall clock go back to the kernel's time, or every wait would end at once. */
static struct timespec unshifted(const struct timespec *deadline) {
    struct timespec at = *deadline;
    if (at.tv_sec > 1000000000 && shift_s) at.tv_sec -= *shift_s;
    return at;
}

#define TIMED(name, parameters, ...)                 \
    int name parameters {                            \
        static int (*real) parameters;               \
        if (!real) real = dlsym(RTLD_NEXT, #name);   \
        struct timespec at = unshifted(deadline);    \
        return real(__VA_ARGS__, &at);               \
    }
#define DEADLINE const struct timespec *deadline

TIMED(pthread_cond_timedwait, (void *a, void *b, DEADLINE), a, b)
TIMED(pthread_cond_clockwait, (void *a, void *b, clockid_t clock, DEADLINE), a, b, clock)
TIMED(pthread_mutex_timedlock, (void *a, DEADLINE), a)
TIMED(sem_timedwait, (void *a, DEADLINE), a)
