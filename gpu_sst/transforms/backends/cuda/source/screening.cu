// The cells of a coarse STFT that stand out of their background. `ScreeningTables`, in
// row_operations.py, explains the tables. A thread takes one place through a run of rows, and so
// reads them once.
#include "block.cuh"
#include "complex.cuh"

constexpr int MOST_ASIDE = 12;

__global__ void frame_block(const float* __restrict__ rows,  // (row, pitch)
                            const int* __restrict__ starts, const float* __restrict__ window,
                            float* __restrict__ out,  // (row, frame, n_fft)
                            int n_rows, int pitch, int n_frames, int length, int n_fft, int run) {
    const int places = n_frames * n_fft, place = grid_index() % places, i = place % n_fft;
    const int first = grid_index() / places * run;
    if (first >= n_rows) return;
    const float weight = i < length ? window[i] : 0.0f;
    const int at = starts[place / n_fft] + i;
    for (long long row = first; row < min(first + run, n_rows); ++row)
        out[row * places + place] = i < length ? weight * rows[row * pitch + at] : 0.0f;
}

// The background at each knot. A warp takes one knot through a run of rows, with two cells for each
// lane. Bit i of `usable[row, half]` says whether cell 32 half + i counts.
__global__ void find_backgrounds(const Complex<float>* __restrict__ spectra,  // (row, cell)
                                 const int* __restrict__ cells,               // (knot, 2 WARP)
                                 const int* __restrict__ usable,
                                 float* __restrict__ medians,  // (row, knot)
                                 int n_rows, int n_cells, int n_knots, int run, float to_mean,
                                 float least, float most) {
    const int job = grid_index() / WARP, knot = job % n_knots, first = job / n_knots * run;
    if (first >= n_rows) return;
    const int lane = lane_index();
    const int low_cell = cells[knot * 2 * WARP + lane], high_cell = cells[(knot * 2 + 1) * WARP + lane];
    const float hidden = __uint_as_float(0x7f800000u);  // infinity
    for (long long row = first; row < min(first + run, n_rows); ++row) {
        const unsigned bits = lane < 2 ? usable[2 * row + lane] : 0;
        const unsigned low_bits = __shfl_sync(ALL_LANES, bits, 0);
        const unsigned high_bits = __shfl_sync(ALL_LANES, bits, 1);
        const Complex<float>* own = spectra + row * n_cells;
        const float low = low_bits >> lane & 1 ? squared(own[low_cell]) : hidden;
        const float high = high_bits >> lane & 1 ? squared(own[high_cell]) : hidden;
        const int middle = (__popc(low_bits) + __popc(high_bits)) / 2;
        const float median = select_in_warp([=](auto take) { take(low), take(high); }, 2 * WARP, middle);
        if (lane == 0) medians[row * n_knots + knot] = fminf(fmaxf(median * to_mean, least), most);
    }
}

__device__ inline float between_knots(const float* medians, int n_knots, int below, float share) {
    return medians[below] * (1 - share) + (below + 1 < n_knots ? medians[below + 1] * share : 0.0f);
}

// The sum of the two middle values, of the first `count`.
__device__ inline float middle_sum(const float (&values)[MOST_ASIDE], int count) {
    float sum = 0;
#pragma unroll
    for (int i = 0; i < MOST_ASIDE; ++i) {
        int rank = 0;
#pragma unroll
        for (int j = 0; j < MOST_ASIDE; ++j)
            rank += j < count && (j < i ? values[j] <= values[i] : values[j] < values[i]);
        if (i < count && rank == (count - 1) / 2) sum += values[i];
        if (i < count && rank == count / 2) sum += values[i];
    }
    return sum;
}

// Appends each peak, on the row of its run where it is clearest, in no order. Only the bins from
// `first_bin` to `stop_bin - 1` are looked at.
FOUR_BLOCKS_AT_ONCE
__global__ void find_triggers(const Complex<float>* __restrict__ spectra,  // (row, frame, bin)
                              const float* __restrict__ medians, const int* __restrict__ below,
                              const float* __restrict__ share, const float* __restrict__ threshold,
                              const int* __restrict__ aside, int* __restrict__ count,
                              int* __restrict__ places,   // (peak, 3): row, frame and bin
                              float* __restrict__ sizes,  // (peak, 2): SNR and background
                              int n_rows, int n_frames, int n_bins, int first_bin, int stop_bin,
                              int n_knots, int n_aside, int run, float prominence) {
    const int width = stop_bin - first_bin, k = first_bin + grid_index() % width;
    const int frame = grid_index() / width % n_frames, first = grid_index() / width / n_frames * run;
    if (first >= n_rows) return;
    const int own_below = below[k], last = n_bins - 1;
    const float own_share = share[k], own_threshold = threshold[k];

    int best_row = -1;
    float best = 0, best_noise = 0;
    for (int row = first; row < min(first + run, n_rows); ++row) {
        const Complex<float>* spectrum = spectra + ((long long)row * n_frames + frame) * n_bins;
        const float* knots = medians + (long long)row * n_knots;
        const float noise = between_knots(knots, n_knots, own_below, own_share);
        const float power = squared(spectrum[k]), own = power / noise;
        if (!(power > noise * own_threshold && own > best)) continue;
        // Beyond the spectrum's ends, the bin on the other side stands in.
        const auto snr = [=](int step) {
            const int at = k + step > 0 && k + step <= last ? k + step : min(max(k - step, 0), last);
            return squared(spectrum[at]) / between_knots(knots, n_knots, below[at], share[at]);
        };
        if (snr(-1) > own || snr(1) > own) continue;
        float sides[MOST_ASIDE];
#pragma unroll
        for (int i = 0; i < MOST_ASIDE; ++i) sides[i] = i < n_aside ? snr(aside[i]) : 0.0f;
        if (!(own > middle_sum(sides, n_aside) * (prominence / 2))) continue;
        best_row = row, best = own, best_noise = noise;
    }
    if (best_row < 0) return;
    const int slot = atomicAdd(count, 1);
    places[3 * slot] = best_row, places[3 * slot + 1] = frame, places[3 * slot + 2] = k;
    sizes[2 * slot] = best, sizes[2 * slot + 1] = best_noise;
}
