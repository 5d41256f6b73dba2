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

template <typename T>
__device__ inline Complex<T> operator*(Complex<T> z, T gain) {
    return {z.re * gain, z.im * gain};
}

template <typename T>
__device__ inline Complex<T> operator*(Complex<T> a, Complex<T> b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// exp(i pi count)
__device__ inline Complex<float> half_turns(float count) {
    Complex<float> z;
    sincospif(count, &z.im, &z.re);
    return z;
}

#endif
