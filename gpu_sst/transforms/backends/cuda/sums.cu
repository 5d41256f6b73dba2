// Sums over a tile of coefficients, (channel, frame, bin). Each thread owns one output.
#include "complex.cuh"

// The multi-channel map. `unit` brings the largest signal near 1, so that squares stay in range;
// the caller scales the sums back as it adds them to its float64 total.
template <typename T>
__global__ void sum_power(const Complex<T>* __restrict__ values, const T* __restrict__ unit,
                          T* __restrict__ out,  // (frame, bin)
                          int n_channels, int n_cells) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= n_cells) return;
    const T scale = T(1) / unit[0];
    T total = 0;
    for (int channel = 0; channel < n_channels; ++channel) {
        const Complex<T> value = values[(long long)channel * n_cells + cell];
        total += squared(Complex<T>{value.re * scale, value.im * scale});
    }
    out[cell] = total;
}

// Hard-threshold filtering: sums outwards from a ridge until a coefficient falls below its level.
template <typename T>
__global__ void band_sums(const Complex<T>* __restrict__ values, const T* __restrict__ peaks,
                          const int* __restrict__ centres,  // (ridge, all frames), -1 if absent
                          const T* __restrict__ levels,     // (all channels, bin)
                          Complex<T>* __restrict__ out,     // (ridge, all channels, all frames)
                          int n_ridges, int n_channels, int n_frames, int n_bins, int narrowest,
                          int widest, int all_channels, int all_frames, int first_channel,
                          int first_frame) {
    const int index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= n_ridges * n_channels * n_frames) return;
    const int frame = index % n_frames;
    const int channel = index / n_frames % n_channels;
    const int ridge = index / n_frames / n_channels;
    const int centre = centres[(long long)ridge * all_frames + first_frame + frame];
    if (centre < 0) return;

    const Complex<T>* row = values + ((long long)channel * n_frames + frame) * n_bins;
    const T* level = levels + (long long)(first_channel + channel) * n_bins;
    const T scale = T(1) / peaks[channel];
    Complex<T> total = row[centre];
    for (int side = -1; side <= 1; side += 2) {
        for (int distance = 1; distance <= widest; ++distance) {
            const int k = centre + side * distance;
            if (k < 0 || k >= n_bins) break;
            const T size = squared(Complex<T>{row[k].re * scale, row[k].im * scale});
            if (distance > narrowest && size < (level[k] * scale) * (level[k] * scale)) break;
            total.re += row[k].re;
            total.im += row[k].im;
        }
    }
    const long long place = (long long)ridge * all_channels + first_channel + channel;
    out[place * all_frames + first_frame + frame] = total;
}
