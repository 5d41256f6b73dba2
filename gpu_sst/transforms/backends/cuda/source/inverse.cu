// The inverse. One block makes one sample: its threads share the bins of the two frames around it,
// so that loads are coalesced, and then add their parts.
#include "block.cuh"
#include "complex.cuh"

template <typename T>
__global__ void synthesise(const Complex<T>* __restrict__ values,  // (channel, frame, bin)
                           const T* __restrict__ weights,          // (2, sample)
                           const Complex<T>* __restrict__ turns,   // exp(2 pi i j / n_fft)
                           T* __restrict__ out,                    // (channel, sample)
                           int n_samples, int n_frames, int n_bins, int first_bin, int hop,
                           int n_fft) {
    const int channel = blockIdx.x / n_samples;
    const int sample = blockIdx.x % n_samples;

    T total = 0;
    for (int side = 0; side < 2; ++side) {
        const T weight = weights[(long long)side * n_samples + sample];
        if (weight == 0) continue;
        const int frame = sample / hop + side;
        const long long lag = ((sample - frame * hop) % n_fft + n_fft) % n_fft;
        const Complex<T>* row = values + ((long long)channel * n_frames + frame) * n_bins;
        for (int k = threadIdx.x; k < n_bins; k += blockDim.x) {
            const Complex<T> turn = turns[(first_bin + k) * lag % n_fft];
            total += weight * (row[k].re * turn.re - row[k].im * turn.im);
        }
    }

    total = over_block(total, Sum());
    if (threadIdx.x == 0) out[blockIdx.x] = total;
}
