// SPDX-License-Identifier: GPL-3.0-or-later
// Samples A0 to A2, or A0 to A5, of an Arduino Uno or Nano, and sends gr-phasor's frames:
//
//     gr_phasor pmu serial:/dev/ttyACM0
//
// Each input must stay between 0 and 5 V, so bias it to 2.5 V. Connect mains only through an
// isolating transformer. docs/hardware.md gives the frame's layout.
//
// Timer 1 starts one conversion at each tick, and the channels take turns. So the skew between
// them is exactly one tick, which each frame states and gr_phasor takes out.

#include <util/crc16.h>

#ifndef CHANNELS
#define CHANNELS 3 // or 6
#endif

const uint32_t BAUD = 500000;         // exact at 16 MHz; the frames fill 57 % of it
const uint32_t CONVERSIONS = 12000;   // a second, over all channels
const uint8_t ADC_CLOCK = 6;          // 16 MHz / 2^6, so that a conversion takes 52 µs
const uint8_t BITS = 10;
const uint8_t SCANS = 48 / CHANNELS;  // in a frame, which then lasts 4 ms
const uint8_t QUEUED = 8;             // frames that may wait for the serial port

// The timer can only count whole cycles, so the frames state the rate that results.
const uint16_t TICK_CYCLES = F_CPU / CONVERSIONS;
const uint32_t RATE_MILLIHERTZ = (1000ULL * F_CPU + TICK_CYCLES * CHANNELS / 2) / (TICK_CYCLES * CHANNELS);
const uint16_t SKEW_10_NS = 100000000ULL * TICK_CYCLES / F_CPU;

struct __attribute__((packed)) Header {
    uint8_t version, channels, bits, scans;
    uint32_t rate_millihertz;
    uint16_t skew_10_ns;
};
const Header HEADER = {1, CHANNELS, BITS, SCANS, RATE_MILLIHERTZ, SKEW_10_NS};

struct Block {
    uint32_t first_scan;
    uint16_t values[SCANS * CHANNELS];
};
static Block queue[QUEUED];
static volatile uint8_t filling, sending;

ISR(TIMER1_COMPA_vect)
{
    static bool started;
    static uint8_t channel, count;
    static uint32_t first_scan;

    const uint16_t value = ADC; // of the conversion that the last tick started
    ADMUX = _BV(REFS0) | channel;
    ADCSRA |= _BV(ADSC);
    channel = channel + 1 == CHANNELS ? 0 : channel + 1;
    if (!started) {
        started = true;
        return;
    }
    queue[filling].values[count] = value;
    if (++count < SCANS * CHANNELS)
        return;
    count = 0;
    queue[filling].first_scan = first_scan;
    first_scan += SCANS;
    // If the queue is full, the block is written over, and the counter shows the loss.
    const uint8_t next = (filling + 1) % QUEUED;
    if (next != sending)
        filling = next;
}

static uint16_t send(const volatile void* data, uint8_t size, uint16_t crc)
{
    for (uint8_t n = 0; n < size; ++n) {
        const uint8_t value = static_cast<const volatile uint8_t*>(data)[n];
        Serial.write(value);
        crc = _crc_xmodem_update(crc, value);
    }
    return crc;
}

void setup()
{
    Serial.begin(BAUD);
    TIMSK0 = 0; // The interrupt behind millis() would delay ticks.
    DIDR0 = _BV(CHANNELS) - 1;
    ADMUX = _BV(REFS0);
    // The first conversion takes twice as long as the others, so it is done here.
    ADCSRA = _BV(ADEN) | _BV(ADSC) | ADC_CLOCK;
    loop_until_bit_is_clear(ADCSRA, ADSC);
    TCCR1A = 0;
    TCCR1B = _BV(WGM12); // count up to OCR1A, and start again
    OCR1A = TICK_CYCLES - 1;
    TCNT1 = 0;
    TCCR1B |= _BV(CS10);
    TIMSK1 = _BV(OCIE1A);
}

void loop()
{
    if (sending == filling)
        return;
    Serial.write(0xA5);
    Serial.write(0x5A);
    const uint16_t crc = send(&queue[sending], sizeof(Block), send(&HEADER, sizeof HEADER, 0));
    send(&crc, sizeof crc, 0);
    sending = (sending + 1) % QUEUED;
}
