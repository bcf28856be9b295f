// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/carrier.h>

#include <cmath>
#include <cstring>
#include <limits>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

/// Marks a loop that is compiled for several processors, of which the loader picks one.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(PHASOR_NO_AVX512)
#define PHASOR_VECTORISED __attribute__((target_clones("default", "avx2")))
#elif defined(__x86_64__) && defined(__GLIBC__)
#define PHASOR_VECTORISED __attribute__((target_clones("default", "avx2", "avx512f")))
#else
#define PHASOR_VECTORISED
#endif

/// What such a loop calls has to be compiled into each of its versions.
#define PHASOR_INLINE __attribute__((always_inline)) inline

namespace gr::phasor::kernel
{

inline constexpr double two_pi = 6.283185307179586;
inline constexpr double root_two = 1.4142135623730951;
inline constexpr float not_a_number = std::numeric_limits<float>::quiet_NaN();

/// Eight floats that add and multiply as one.
using lanes = float __attribute__((vector_size(32)));
inline constexpr std::size_t lane_count = 8;

PHASOR_INLINE lanes load(const float* from)
{
    lanes value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

PHASOR_INLINE void store(float* to, lanes value) { std::memcpy(to, &value, sizeof value); }

/// Asks for the next tile of an array that has `left` items to go, so that it comes from memory
/// while this one is worked on.
template <class T>
PHASOR_INLINE void prefetch_next_tile(const T* items, std::size_t left)
{
    constexpr std::size_t cache_line = 64; // bytes
    for (std::size_t k = tile; left >= 2 * tile && k < 2 * tile; k += cache_line / sizeof(T))
        __builtin_prefetch(items + k);
}

inline float* floats(complex* items) { return reinterpret_cast<float*>(items); }
inline const float* floats(const complex* items) { return reinterpret_cast<const float*>(items); }

/// Swaps the real and imaginary parts of four complex numbers.
PHASOR_INLINE lanes swapped(lanes z)
{
    return __builtin_shufflevector(z, z, 1, 0, 3, 2, 5, 4, 7, 6);
}

/// GCC 12.2 fuses a complex product's multiply and add in spite of -ffp-contract=off.
PHASOR_INLINE float unfused(float product)
{
#if __has_builtin(__builtin_assoc_barrier)
    return __builtin_assoc_barrier(product);
#else
    return product;
#endif
}

/// Complex arithmetic for loops. std::complex checks each product for infinities, and its
/// loads and stores keep compilers from vectorising.
struct pair {
    float re, im;
};

PHASOR_INLINE pair parts(complex z) { return {z.real(), z.imag()}; }
PHASOR_INLINE pair get(const complex* z, std::size_t k)
{
    return {floats(z)[2 * k], floats(z)[2 * k + 1]};
}
PHASOR_INLINE pair get(const carrier_values& z, std::size_t k) { return {z.real[k], z.imag[k]}; }
PHASOR_INLINE void put(complex* z, std::size_t k, pair value)
{
    floats(z)[2 * k] = value.re;
    floats(z)[2 * k + 1] = value.im;
}
PHASOR_INLINE pair operator+(pair a, pair b) { return {a.re + b.re, a.im + b.im}; }
PHASOR_INLINE pair operator-(pair a, pair b) { return {a.re - b.re, a.im - b.im}; }
PHASOR_INLINE pair operator*(float a, pair b) { return {a * b.re, a * b.im}; }
PHASOR_INLINE pair operator*(pair a, pair b)
{
    return {unfused(a.re * b.re) - unfused(a.im * b.im),
            unfused(a.re * b.im) + unfused(a.im * b.re)};
}
PHASOR_INLINE pair conj(pair a) { return {a.re, -a.im}; }
/// Re(a·conj(b)).
PHASOR_INLINE float dot(pair a, pair b) { return a.re * b.re + a.im * b.im; }

/// `value` brought into [low, high]. NaN gives `low`.
PHASOR_INLINE float limited(float value, float low, float high)
{
    const float raised = value > low ? value : low;
    return raised < high ? raised : high;
}

/// Turns denormals into zero while it lives. A recursive filter decays into them on silence,
/// and x86 processors handle them a hundred times slower.
class no_denormals
{
#if defined(__x86_64__)
public:
    // A change of mode stalls the processor, so an inner guard makes none.
    no_denormals()
    {
        if (changes_)
            _mm_setcsr(before_ | flush_bits);
    }
    ~no_denormals()
    {
        if (changes_)
            _mm_setcsr(before_);
    }

private:
    static constexpr unsigned flush_bits = 0x8040; // of MXCSR: flush to zero, denormals are zero
    unsigned before_ = _mm_getcsr();
    bool changes_ = (before_ & flush_bits) != flush_bits;
#endif
};

} // namespace gr::phasor::kernel
