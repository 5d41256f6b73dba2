// Cuts signals into frames, and applies every window to each sample while it is in a register.
// One block makes one frame of one channel. No header is included, as NVRTC has none.

template <typename T>
__global__ void frame(const T* __restrict__ signals,  // (channel, sample)
                      const T* __restrict__ peaks,    // (channel)
                      const T* __restrict__ windows,  // (window, 2 half + 1)
                      T* __restrict__ out,            // (window, row, n_fft), centre first
                      int n_samples, int n_frames, int first_centre, int hop, int n_windows,
                      int half, int n_fft, int rows_held, int mirror) {
    const int row = blockIdx.x;
    const int channel = row / n_frames;
    const int centre = first_centre + (row % n_frames) * hop;
    const int period = n_samples > 1 ? 2 * n_samples - 2 : 1;
    const T* signal = signals + (long long)channel * n_samples;
    const T peak = peaks[channel];

    for (int i = threadIdx.x; i < n_fft; i += blockDim.x) {
        const int offset = i <= half ? i : i - n_fft;
        const bool under_window = offset >= -half;
        T sample = 0;
        if (under_window) {
            int at = centre + offset;
            const bool inside = at >= 0 && at < n_samples;
            if (!inside) {
                at = (at < 0 ? -at : at) % period;
                at = at < n_samples ? at : period - at;
            }
            if (inside || mirror) sample = signal[at] / peak;
        }
        for (int w = 0; w < n_windows; ++w) {
            const T weight = under_window ? windows[w * (2 * half + 1) + half + offset] : T(0);
            out[((long long)w * rows_held + row) * n_fft + i] = sample * weight;
        }
    }
}
