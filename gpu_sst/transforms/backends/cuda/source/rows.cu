// What turns cuFFT's transforms of whole rows into cosine transforms and narrow bands.
#include "block.cuh"
#include "complex.cuh"

// Each row followed by its mirror image about the last sample. The spectrum of that is real, and is
// the row's cosine transform of type 1.
__global__ void extend_evenly(const float* __restrict__ rows, float* __restrict__ out, int n_rows,
                              int length) {
    const int row = grid_index() / length, i = grid_index() % length, period = 2 * length - 2;
    if (row >= n_rows) return;
    const float value = rows[grid_index()];
    float* to = out + (long long)row * period;
    to[i] = value;
    if (i > 0 && i < length - 1) to[period - i] = value;
}

// Type 2 takes an FFT of the row's own length, by Makhoul's method. This puts the even samples
// first and the odd ones after them, backwards; or with `undo` puts them back.
__global__ void fold_rows(const float* __restrict__ rows, float* __restrict__ out, int n_rows,
                          int length, int undo) {
    const int i = grid_index() % length;
    if (grid_index() / length >= n_rows) return;
    const int folded = grid_index() - i + (i % 2 ? length - 1 - i / 2 : i / 2);
    if (undo) out[grid_index()] = rows[folded];
    else out[folded] = rows[grid_index()];
}

// Turned by k / (2 length) half turns, bin k of a folded row holds cosines k and length - k.
__global__ void to_cosines(const Complex<float>* __restrict__ spectra, float* __restrict__ cosines,
                           int n_rows, int length, float first_gain, float gain) {
    const int row = grid_index() / (length / 2 + 1), k = grid_index() % (length / 2 + 1);
    if (row >= n_rows) return;
    const Complex<float> pair = spectra[grid_index()] * half_turns(-0.5f * k / length);
    float* to = cosines + (long long)row * length;
    to[k] = pair.re * (k ? gain : first_gain);
    if (k > 0 && 2 * k < length) to[length - k] = -pair.im * gain;
}

__global__ void from_cosines(const float* __restrict__ cosines, Complex<float>* __restrict__ spectra,
                             int n_rows, int length, float first_gain, float gain) {
    const int row = grid_index() / (length / 2 + 1), k = grid_index() % (length / 2 + 1);
    if (row >= n_rows) return;
    const float* from = cosines + (long long)row * length;
    const Complex<float> pair = {from[k] * (k ? gain : first_gain), k ? -from[length - k] * gain : 0};
    const Complex<float> value = pair * half_turns(0.5f * k / length);
    // cuFFT's answer is undefined unless the bin at Nyquist is exactly real.
    spectra[grid_index()] = {value.re, 2 * k == length ? 0.0f : value.im};
}

// A span of each row, less the line through the means of its first and last `cycle` samples, and
// padded with zeros. A block takes a row.
__global__ void level_rows(const float* __restrict__ rows,  // (row, pitch)
                           float* __restrict__ out,         // (row, padded)
                           int pitch, int first, int length, int cycle, int padded) {
    const float* row = rows + (long long)blockIdx.x * pitch + first;
    float start = 0, end = 0;
    for (int i = threadIdx.x; i < cycle; i += blockDim.x) {
        start += row[i];
        end += row[length - 1 - i];
    }
    start = over_block(start, Sum()) / cycle;
    end = over_block(end, Sum()) / cycle;
    const float slope = (end - start) / max(length - 1, 1);
    for (int i = threadIdx.x; i < padded; i += blockDim.x)
        out[(long long)blockIdx.x * padded + i] = i < length ? row[i] - (start + slope * i) : 0.0f;
}
