// Sums of rows against carriers, and against some bins beside each carrier.
#include "block.cuh"
#include "complex.cuh"

// A stretch of one piece. Its carriers start at `carrier`, and it lies `skip` samples into a piece
// of `length`.
struct Stretch {
    int piece, first, count, carrier, skip, length;
};

// A block takes WARP rows through one stretch, for WIDTH bins. A lane has a row, and a warp a
// carrier. The samples are read along the rows, a square at a time, and turned in shared memory,
// where the waves of the bins are made too. The launch gives WARP complex numbers for each warp.
template <int WIDTH>
FOUR_BLOCKS_AT_ONCE
__global__ void project(const float* __restrict__ rows,               // (row, pitch)
                        const Complex<float>* __restrict__ carriers,  // (sample, carrier)
                        const int* __restrict__ stretches, const float* __restrict__ bins,
                        Complex<float>* __restrict__ out,  // (carrier, row, piece, bin), added to
                        int n_rows, int pitch, int n_carriers, int n_pieces, int n_bins) {
    __shared__ float square[WARP][WARP + 1];
    __shared__ Complex<float> waves[WARP][WIDTH];
    __shared__ float own_bins[WIDTH];
    __shared__ Stretch stretch;
    const int lane = lane_index(), warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    Complex<float>* turning = static_cast<Complex<float>*>(launch_memory()) + warp * WARP;

    int index = blockIdx.x;
    const int first_bin = index % parts_of(n_bins, WIDTH) * WIDTH;
    index /= parts_of(n_bins, WIDTH);
    const int carrier = index % parts_of(n_carriers, warps) * warps + warp;
    index /= parts_of(n_carriers, warps);
    const int first_row = index % parts_of(n_rows, WARP) * WARP;
    if (threadIdx.x == 0)
        stretch = reinterpret_cast<const Stretch*>(stretches)[index / parts_of(n_rows, WARP)];
    if (threadIdx.x < WIDTH) own_bins[lane] = first_bin + lane < n_bins ? bins[first_bin + lane] : 0;
    __syncthreads();

    Complex<float> sums[WIDTH] = {};
    for (int done = 0; done < stretch.count; done += WARP) {
        const int i = done + lane;
        const bool inside = i < stretch.count;
        for (int r = warp; r < WARP; r += warps) {
            const long long row = first_row + r;
            square[r][lane] = inside && row < n_rows ? rows[row * pitch + stretch.first + i] : 0.0f;
        }
        const float along = -2.0f * (stretch.skip + i) / stretch.length;
        for (int b = warp; b < WIDTH; b += warps) waves[lane][b] = half_turns(along * own_bins[b]);
        turning[lane] = inside && carrier < n_carriers
                            ? carriers[(long long)(stretch.carrier + i) * n_carriers + carrier]
                            : Complex<float>{0, 0};
        __syncthreads();
#pragma unroll 1
        for (int j = 0; j < WARP; ++j) {
            const Complex<float> turned = turning[j] * square[lane][j];
#pragma unroll
            for (int b = 0; b < WIDTH; ++b) {
                const Complex<float> wave = waves[j][b];
                sums[b].re = fmaf(turned.re, wave.re, fmaf(-turned.im, wave.im, sums[b].re));
                sums[b].im = fmaf(turned.re, wave.im, fmaf(turned.im, wave.re, sums[b].im));
            }
        }
        __syncthreads();
    }

    if (carrier >= n_carriers || first_row + lane >= n_rows) return;
    const long long row = (long long)carrier * n_rows + first_row + lane;
    Complex<float>* to = out + (row * n_pieces + stretch.piece) * n_bins + first_bin;
#pragma unroll
    for (int b = 0; b < WIDTH; ++b) {
        if (first_bin + b >= n_bins) break;
        if (stretch.count == stretch.length) {
            to[b] = sums[b];
        } else {
            atomicAdd(&to[b].re, sums[b].re);
            atomicAdd(&to[b].im, sums[b].im);
        }
    }
}
