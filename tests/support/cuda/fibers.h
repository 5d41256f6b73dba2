// The threads of a block as fibers, which take turns at each barrier and warp operation.
//
// ThreadSanitizer is told that each is a thread, and that only a barrier orders them. So it reports
// a missing one, also within a warp. The scheduler itself is hidden from the sanitizers.
#include <ucontext.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define IF_TSAN(call) call
#else
#define IF_TSAN(call)
#endif
#define HIDDEN __attribute__((noinline, no_sanitize("thread", "address")))

struct Index {
    unsigned x;
};
inline Index threadIdx, blockIdx, blockDim;

namespace fibers {

constexpr unsigned LANES = 32, MOST_THREADS = 1024, STACK_BYTES = 1 << 17;
enum Stop { RUNNING, FINISHED, BARRIER, SHUFFLE, VOTE };

struct Fiber {
    void* place[5];  // for __builtin_longjmp, which unlike swapcontext makes no system call
    void* in_tsan;
    Stop stop;
    unsigned exchanges, barriers;
};
inline Fiber threads[MOST_THREADS], scheduler;
inline std::uint64_t offers[2][MOST_THREADS];  // two, as a lane may be one exchange ahead
inline char barrier_tokens[2], start_token, end_token;
inline void (*body)();

HIDDEN inline void jump(Fiber& to) {
    IF_TSAN(__tsan_switch_to_fiber(to.in_tsan, __tsan_switch_to_fiber_no_sync));
    __builtin_longjmp(to.place, 1);
}

HIDDEN inline void pass(Fiber& from, Fiber& to) {
    if (!__builtin_setjmp(from.place)) jump(to);
}

HIDDEN inline void wait_at(Stop stop) {
    threads[threadIdx.x].stop = stop;
    pass(threads[threadIdx.x], scheduler);
}

HIDDEN inline void barrier() {
    [[maybe_unused]] char* token = &barrier_tokens[threads[threadIdx.x].barriers++ % 2];
    IF_TSAN(__tsan_release(token));
    wait_at(BARRIER);
    IF_TSAN(__tsan_acquire(token));
}

// Offers a value to the warp, and returns what all of its lanes offered.
HIDDEN inline const std::uint64_t* exchange(Stop kind, std::uint64_t value) {
    std::uint64_t* all = offers[threads[threadIdx.x].exchanges++ % 2];
    all[threadIdx.x] = value;
    wait_at(kind);
    return all + threadIdx.x / LANES * LANES;
}

HIDDEN inline void live() {
    for (;;) {
        wait_at(FINISHED);
        IF_TSAN(__tsan_acquire(&start_token));
        body();
        IF_TSAN(__tsan_release(&end_token));
    }
}

HIDDEN inline void start(unsigned thread) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {.ss_sp = std::malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&context, live, 0);
    IF_TSAN(scheduler.in_tsan = __tsan_get_current_fiber());
    IF_TSAN(threads[thread].in_tsan = __tsan_create_fiber(0));
    threadIdx.x = thread;
    if (__builtin_setjmp(scheduler.place)) return;
    IF_TSAN(__tsan_switch_to_fiber(threads[thread].in_tsan, __tsan_switch_to_fiber_no_sync));
    setcontext(&context);
}

HIDDEN inline void fail(const char* fault) {
    std::fprintf(stderr, "%s, in block %u\n", fault, blockIdx.x);
    std::abort();
}

// Runs a warp until each lane is at a barrier or has finished.
HIDDEN inline void run_warp(unsigned first) {
    for (unsigned exchanging = 1; exchanging;) {
        exchanging = 0;
        for (threadIdx.x = first; threadIdx.x < first + LANES; ++threadIdx.x) {
            Fiber& fiber = threads[threadIdx.x];
            if (fiber.stop != FINISHED) pass(scheduler, fiber);
            exchanging += fiber.stop >= SHUFFLE;
        }
        for (unsigned lane = 1; exchanging && lane < LANES; ++lane)
            if (threads[first + lane].stop != threads[first].stop) fail("a lane missed a warp operation");
    }
}

HIDDEN inline void run_block(unsigned block, unsigned count, void (*kernel)()) {
    static unsigned started = 0;
    if (count % LANES || count > MOST_THREADS) fail("a block is not whole warps");
    while (started < count) start(started++);
    body = kernel, blockIdx.x = block, blockDim.x = count;
    for (unsigned i = 0; i < count; ++i)
        threads[i].stop = RUNNING, threads[i].exchanges = threads[i].barriers = 0;
    IF_TSAN(__tsan_release(&start_token));
    for (unsigned waiting = count; waiting;) {
        for (unsigned first = 0; first < count; first += LANES) run_warp(first);
        waiting = 0;
        for (unsigned i = 0; i < count; ++i) waiting += threads[i].stop == BARRIER;
        if (waiting && waiting < count) fail("a thread missed a barrier");
    }
    IF_TSAN(__tsan_acquire(&end_token));
}

}  // namespace fibers
