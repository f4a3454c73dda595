/* Loaded by LD_PRELOAD into a test's own job, to make real calls fail as a cluster's do.
 *
 *   FAULT_CALL   write (any kind), pwrite (MPI-IO's kinds), read, fsync, flock, fallocate,
 *                MPI_Start, MPI_Wait
 *   FAULT_CODE   the error that it gives; a write with 0 is lost and reports success
 *   FAULT_PATH   only files whose path holds this text
 *   FAULT_BYTES  only reads and writes of at least this size
 *   FAULT_RANK   only on this rank
 *   FAULT_AFTER  only after this many such calls went well
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((long (*)())dlsym(RTLD_NEXT, name))

static long number(const char *variable) {
    return getenv(variable) ? atol(getenv(variable)) : 0;
}

static int is_chosen(const char *call) {
    long rank = number("OMPI_COMM_WORLD_RANK") + number("PMI_RANK");
    return getenv("FAULT_CALL") && !strcmp(getenv("FAULT_CALL"), call) &&
           (!getenv("FAULT_RANK") || number("FAULT_RANK") == rank);
}

static int is_due(void) {
    static long calls;
    return calls++ >= number("FAULT_AFTER");
}

static int fails(const char *call, int descriptor, size_t bytes) {
    char link[64], path[4096] = "";
    int chosen = is_chosen(call) || (!strcmp(call, "pwrite") && is_chosen("write"));
    if (!chosen || (long)bytes < number("FAULT_BYTES")) return 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0) return 0;
    return strstr(path, getenv("FAULT_PATH") ? getenv("FAULT_PATH") : "") && is_due();
}

static long failure(size_t bytes) {
    errno = number("FAULT_CODE");
    return errno ? -1 : (long)bytes;
}

static size_t total(const struct iovec *parts, int count) {
    size_t bytes = 0;
    while (count--) bytes += parts[count].iov_len;
    return bytes;
}

#define WRAP(name, call, bytes, parameters, ...)                                     \
    ssize_t name parameters {                                                        \
        return fails(call, file, bytes) ? failure(bytes) : REAL(#name)(__VA_ARGS__); \
    }

WRAP(write, "write", n, (int file, const void *data, size_t n), file, data, n)
WRAP(pwrite, "pwrite", n, (int file, const void *data, size_t n, off_t at), file, data, n, at)
WRAP(pwrite64, "pwrite", n, (int file, const void *data, size_t n, off_t at), file, data, n, at)
WRAP(writev, "write", total(v, n), (int file, const struct iovec *v, int n), file, v, n)
WRAP(pwritev, "pwrite", total(v, n), (int file, const struct iovec *v, int n, off_t at), file, v, n, at)
WRAP(read, "read", n, (int file, void *data, size_t n), file, data, n)
WRAP(pread, "read", n, (int file, void *data, size_t n, off_t at), file, data, n, at)
WRAP(pread64, "read", n, (int file, void *data, size_t n, off_t at), file, data, n, at)

int fsync(int file) {
    return fails("fsync", file, 0) ? failure(0) : REAL("fsync")(file);
}

int flock(int file, int operation) {
    return fails("flock", file, 0) ? failure(0) : REAL("flock")(file, operation);
}

/* glibc's posix_fallocate makes the system call itself, so the kernel has to refuse it. */
__attribute__((constructor)) static void refuse_fallocate(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_fallocate, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | number("FAULT_CODE")),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (!is_chosen("fallocate") || getenv("FAULT_PATH")) return;
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) {
        perror("cannot refuse fallocate");
        _exit(99);
    }
}

int fallocate64(int file, int mode, off_t at, off_t size) {
    return fails("fallocate", file, 0) ? failure(0) : REAL("fallocate64")(file, mode, at, size);
}

/* As a profiler does, count the calls and pass them on to the PMPI_ names. */
static long starts, waits;

static int pass_on(const char *name, void *request, void *status) {
    void *library = dlopen("libmpi.so.40", RTLD_LAZY | RTLD_NOLOAD);
    if (!library) library = dlopen("libmpi.so.12", RTLD_LAZY | RTLD_NOLOAD);
    return ((int (*)(void *, void *))dlsym(library, name))(request, status);
}

int MPI_Start(void *request) {
    starts++;
    if (is_chosen("MPI_Start") && is_due()) return number("FAULT_CODE");
    return pass_on("PMPI_Start", request, NULL);
}

int MPI_Wait(void *request, void *status) {
    waits++;
    if (is_chosen("MPI_Wait") && is_due()) return number("FAULT_CODE");
    return pass_on("PMPI_Wait", request, status);
}

__attribute__((destructor)) static void report(void) {
    if (starts) fprintf(stderr, "profile: %ld starts, %ld waits\n", starts, waits);
}
