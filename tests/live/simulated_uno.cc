// SPDX-License-Identifier: GPL-3.0-or-later
// simulated_uno ELF MILLISECONDS: runs a sketch under simavr, and writes what it sends to stdout.
// Input n is 2.5 V + (2 − n/4) V · cos(2π · 50.02 Hz · t − n · 120°).
#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <unistd.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace
{

constexpr int clock_hz = 16'000'000;
constexpr int supply_mv = 5000;

void hold_input(avr_irq_t*, uint32_t selection, void* chip)
{
    auto* avr = static_cast<avr_t*>(chip);
    avr_adc_mux_t mux{};
    std::memcpy(&mux, &selection, sizeof selection);
    const int input = mux.src;
    const double cycles = 50.02 * avr->cycle / clock_hz - input / 3.0;
    const double millivolts = 2500 + (2000 - 250 * input) * std::cos(2 * M_PI * cycles);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + input),
                  std::lround(millivolts));
}

void pass_byte(avr_irq_t*, uint32_t byte, void* file)
{
    std::fputc(byte, static_cast<FILE*>(file));
}

} // namespace

int main(int count, char** words)
{
    // simavr prints its own remarks to stdout.
    FILE* sent = fdopen(dup(STDOUT_FILENO), "wb");
    dup2(STDERR_FILENO, STDOUT_FILENO);
    static elf_firmware_t sketch;
    if (count != 3 || elf_read_firmware(words[1], &sketch))
        return 2;
    sketch.frequency = clock_hz;
    sketch.vcc = sketch.avcc = sketch.aref = supply_mv;
    avr_t* avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &sketch);
    uint32_t no_echo = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            hold_input, avr);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            pass_byte, sent);
    const avr_cycle_count_t last = std::atoll(words[2]) * (clock_hz / 1000);
    while (avr->cycle < last) {
        if (const int state = avr_run(avr); state == cpu_Done || state == cpu_Crashed)
            return 1;
    }
    return std::fclose(sent);
}
