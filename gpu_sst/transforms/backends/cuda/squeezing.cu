// Estimates each coefficient's frequency and adds it to the bin there. One block takes one frame.
#include "complex.cuh"

template <typename T>
__device__ inline Complex<T> ratio(Complex<T> top, Complex<T> bottom) {
    const T scale = T(1) / squared(bottom);
    return {(top.re * bottom.re + top.im * bottom.im) * scale,
            (top.im * bottom.re - top.re * bottom.im) * scale};
}

// Where bin k goes. `stride` separates the spectra of g, t g and t^2 g. An estimate that is NaN,
// or outside 0 Hz to Nyquist, stays where it is.
template <typename T>
__device__ inline int destination(const Complex<T>* spectrum, long long stride, int k, int n_bins,
                                  int order, T reach, T least_norm) {
    if (order == 0) return k;
    const Complex<T> r = ratio(spectrum[stride + k], spectrum[k]);
    T shift = r.im;
    if (order == 2) {
        const Complex<T> second = ratio(spectrum[2 * stride + k], spectrum[k]);
        const Complex<T> v = {second.re - (r.re * r.re - r.im * r.im),
                              second.im - T(2) * r.re * r.im};
        if (squared(v) > least_norm) shift = (r.im * v.re - r.re * v.im) / squared(v);
    }
    shift *= reach;
    if (!(shift > T(-n_bins) && shift < T(n_bins))) return k;
    const int target = k + (int)rint(shift);
    return target >= 0 && target < n_bins ? target : k;
}

// CAPACITY is how many bins of the band are summed in shared memory. With 0 they are summed in
// place, which serves a band of any width.
template <typename T, int CAPACITY>
__global__ void squeeze(const Complex<T>* __restrict__ spectra,  // (window, row, bin)
                        const T* __restrict__ peaks,             // (channel)
                        Complex<T>* out,                         // (channel, frame, band bin)
                        int rows_held, int n_frames, int n_fft, int order, int first_bin,
                        int band_bins, int out_frames, int first_channel, int first_frame,
                        T reach, T least_norm) {
    __shared__ Complex<T> shared[CAPACITY > 0 ? CAPACITY : 1];
    const int row = blockIdx.x;
    const int channel = row / n_frames;
    const int n_bins = n_fft / 2 + 1;
    const Complex<T>* spectrum = spectra + (long long)row * n_bins;
    const long long place = (long long)(first_channel + channel) * out_frames + first_frame;
    Complex<T>* result = out + (place + row % n_frames) * band_bins;
    Complex<T>* sums = CAPACITY > 0 ? shared : result;

    for (int k = threadIdx.x; k < band_bins; k += blockDim.x) sums[k] = {0, 0};
    __syncthreads();

    const T gain = peaks[channel] * (T(2) / T(n_fft));
    for (int k = threadIdx.x; k < n_bins; k += blockDim.x) {
        const long long stride = (long long)rows_held * n_bins;
        const int to = destination(spectrum, stride, k, n_bins, order, reach, least_norm) - first_bin;
        if (to < 0 || to >= band_bins) continue;
        // 0 Hz and Nyquist have no mirror image, so they count once.
        const T weight = k == 0 || 2 * k == n_fft ? T(0.5f) * gain : gain;
        atomicAdd(&sums[to].re, weight * spectrum[k].re);
        atomicAdd(&sums[to].im, weight * spectrum[k].im);
    }

    if (CAPACITY > 0) {
        __syncthreads();
        for (int k = threadIdx.x; k < band_bins; k += blockDim.x) result[k] = sums[k];
    }
}
