// Order statistics, without sorting.
#include "block.cuh"

// A warp finds one value. Each row of `asked` is a first bin, a step, a count of bins and a rank,
// and means those bins of all frames. Each warp keeps `kept` values in shared memory, and reads any
// further ones again.
__global__ void select_ranks(const float* __restrict__ values,  // (row, frame, bin), not negative
                             const int* __restrict__ asked, float* __restrict__ out,  // (row, asked)
                             int n_rows, int n_frames, int n_bins, int n_asked, int kept) {
    const int job = blockIdx.x * (blockDim.x / WARP) + threadIdx.x / WARP;
    if (job >= n_rows * n_asked) return;
    const int own = lane_index() < 4 ? asked[job % n_asked * 4 + lane_index()] : 0;
    const int first = __shfl_sync(ALL_LANES, own, 0), step = __shfl_sync(ALL_LANES, own, 1);
    const int width = __shfl_sync(ALL_LANES, own, 2), rank = __shfl_sync(ALL_LANES, own, 3);
    const float* row = values + (long long)(job / n_asked) * n_frames * n_bins + first;
    const auto read = [=](int i) { return row[(long long)(i / width) * n_bins + i % width * step]; };

    // A lane reads back only what it wrote.
    float* copy = static_cast<float*>(launch_memory()) + threadIdx.x / WARP * kept;
    const int count = n_frames * width;
    for (int i = lane_index(); i < min(count, kept); i += WARP) copy[i] = read(i);
    const auto visit = [=](auto take) {
        int i = lane_index();
        for (; i < min(count, kept); i += WARP) take(copy[i]);
        for (; i < count; i += WARP) take(read(i));
    };
    const float value = select_in_warp(visit, count, rank);
    if (lane_index() == 0) out[job] = value;
}

// The `count` largest squares in each column, in no order. A thread takes a column, and keeps the
// largest so far in shared memory.
__global__ void keep_loudest(const float* __restrict__ values,  // (row, column)
                             float* __restrict__ out,           // (count, column)
                             int n_rows, int n_columns, int count) {
    const int column = grid_index();
    if (column >= n_columns) return;
    float* best = static_cast<float*>(launch_memory()) + threadIdx.x;
    int least = 0;
    for (int row = 0; row < n_rows; ++row) {
        const float value = values[(long long)row * n_columns + column], square = value * value;
        if (row >= count && !(square > best[least * blockDim.x])) continue;
        best[(row < count ? row : least) * blockDim.x] = square;
        for (int i = 0; row + 1 >= count && i < count; ++i)
            if (best[i * blockDim.x] < best[least * blockDim.x]) least = i;
    }
    for (int i = 0; i < count; ++i) out[(long long)i * n_columns + column] = best[i * blockDim.x];
}
