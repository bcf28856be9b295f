// SPDX-License-Identifier: GPL-3.0-or-later
// Prints a hash of some kernels' output, which scripts/check-arm compares between processors.
#include <gnuradio/phasor/kernel/mimic.h>
#include <gnuradio/phasor/kernel/orthogonal.h>
#include <gnuradio/phasor/kernel/sliding_dft.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <vector>

// These kernels take only their memory from VOLK, which is not installed for ARM.
extern "C" {
size_t volk_get_alignment() { return 64; }
void* volk_malloc(size_t size, size_t alignment)
{
    return std::aligned_alloc(alignment, (size / alignment + 1) * alignment);
}
void volk_free(void* memory) { std::free(memory); }
}

namespace
{

constexpr std::size_t cycle = 32;

/// A triangular wave with noise and a falling offset, made without the C library's functions.
std::vector<float> current()
{
    std::minstd_rand noise;
    std::vector<float> samples(100 * cycle + 7);
    for (std::size_t k = 0; k < samples.size(); ++k)
        samples[k] = 10.0f * float(std::abs(int(k % cycle) - int(cycle / 2))) - 80.0f +
                     4000.0f / float(k + 40) + float(noise() % 1000) / 700.0f;
    return samples;
}

template <class Kernel>
void print_hash(const char* name, Kernel kernel)
{
    const std::vector<float> samples = current();
    std::vector<std::complex<float>> phasors(samples.size());
    kernel.process(samples.data(), phasors.data(), samples.size());
    std::uint64_t hash = 0;
    for (const auto& phasor : phasors) {
        std::uint64_t bits;
        std::memcpy(&bits, &phasor, sizeof bits);
        hash = 31 * hash + bits;
    }
    std::printf("%s %016llx\n", name, static_cast<unsigned long long>(hash));
}

} // namespace

int main()
{
    using namespace gr::phasor::kernel;
    print_hash("sliding_dft", sliding_dft(cycle, cycle));
    print_hash("cosine", cosine(cycle));
    print_hash("walsh", walsh(cycle));
    print_hash("mimic_dft", mimic_dft(cycle, 1.5));
    print_hash("adaptive_mimic", adaptive_mimic(cycle));
}
