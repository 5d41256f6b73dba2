// A complex number with NumPy's layout, aligned so that it loads in one instruction.
#ifndef GPU_SST_COMPLEX
#define GPU_SST_COMPLEX

template <typename T>
struct alignas(2 * sizeof(T)) Complex {
    T re, im;
};

template <typename T>
__device__ inline T squared(Complex<T> z) {
    return z.re * z.re + z.im * z.im;
}

#endif
