// Enough of CUDA to run the kernels on the host: a real thread for each thread of a block, real
// barriers and real atomics. Blocks run one after another, so shared memory can be static.
#include <atomic>
#include <barrier>
#include <cmath>

struct Index {
    unsigned x;
};
inline thread_local Index threadIdx, blockIdx;
inline Index blockDim;
inline std::barrier<>* block_barrier;

#define __global__
#define __device__
#define __shared__ static
using std::rint;

inline void __syncthreads() { block_barrier->arrive_and_wait(); }

template <typename T>
void atomicAdd(T* address, T value) {
    std::atomic_ref<T>(*address).fetch_add(value, std::memory_order_relaxed);
}
