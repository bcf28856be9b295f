// SPDX-License-Identifier: GPL-2.0-or-later
/* Three converters for a virtual machine. Channel n carries half of full scale at 50 Hz, and lags
 * channel 0 by n times 120 degrees. Full scale is 10 V.
 *
 *   mixed      six formats and a timestamp, at a rate that can be set to 2000 or 4000 S/s
 *   ads131e08  24 bits, no timestamp, and 2 kS/s stated as that chip's driver does
 *   polled     16 bits and no rate of its own, like an AD7606; the trigger "pacer" gives 1000 S/s
 */
#include <linux/hrtimer.h>
#include <linux/iio/buffer.h>
#include <linux/iio/iio.h>
#include <linux/iio/kfifo_buf.h>
#include <linux/iio/trigger.h>
#include <linux/iio/trigger_consumer.h>
#include <linux/iio/triggered_buffer.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#include "cosine.h" /* COSINE[k] is 2^30 cos(2 pi k / STEPS); the test writes it */

#define TICK_NS 2000000

#define INPUT(n, sign_, bits, stored, shift_, order, shared)                                       \
    {                                                                                              \
        .type = IIO_VOLTAGE, .indexed = 1, .channel = n, .scan_index = n,                          \
        .info_mask_separate = BIT(IIO_CHAN_INFO_SCALE) | BIT(IIO_CHAN_INFO_OFFSET),                \
        .info_mask_shared_by_all = shared,                                                         \
        .scan_type = {sign_, bits, stored, shift_, 0, order},                                      \
    }
#define RATE BIT(IIO_CHAN_INFO_SAMP_FREQ)

static const struct iio_chan_spec mixed[] = {
    INPUT(0, 'u', 12, 16, 4, IIO_BE, RATE), INPUT(1, 's', 24, 32, 8, IIO_BE, RATE),
    INPUT(2, 's', 16, 16, 0, IIO_LE, RATE), INPUT(3, 's', 18, 32, 0, IIO_LE, RATE),
    INPUT(4, 'u', 8, 8, 0, IIO_LE, RATE),   INPUT(5, 's', 32, 32, 0, IIO_BE, RATE),
    IIO_CHAN_SOFT_TIMESTAMP(6),
};
static const struct iio_chan_spec ads131e08[] = {INPUT(0, 's', 24, 32, 8, IIO_BE, RATE)};
static const struct iio_chan_spec polled[] = {INPUT(0, 's', 16, 16, 0, IIO_LE, 0)};

struct adc {
    struct iio_dev* device;
    struct hrtimer timer;
    int rate, rate_unit;
    s64 start_ns;
    u64 scans;
};

static struct platform_device* parent;
static struct iio_trigger* pacer;

static void push_scan(struct adc* adc, s64 time_ns)
{
    struct iio_dev* device = adc->device;
    u8 scan[40] __aligned(8) = {};
    int n, byte, at = 0;

    for (n = 0; n < device->num_channels && device->channels[n].type == IIO_VOLTAGE; n++) {
        const struct iio_scan_type* type = &device->channels[n].scan_type;
        const int width = type->storagebits / 8;
        const int step = (adc->scans * (50 * STEPS / adc->rate) + n * 2 * STEPS / 3) % STEPS;
        const u64 mask = GENMASK_ULL(type->realbits - 1, 0);
        s64 value = (COSINE[step] + (1LL << (32 - type->realbits) >> 1)) >> (32 - type->realbits);
        u64 word;

        if (!test_bit(n, device->active_scan_mask))
            continue;
        if (type->sign == 'u')
            value += 1 << (type->realbits - 1);
        /* The bits around the value are set, so that a reader has to mask them. */
        word = (value & mask) << type->shift | ~(mask << type->shift);
        at = ALIGN(at, width);
        for (byte = 0; byte < width; byte++)
            scan[at++] = word >> 8 * (type->endianness == IIO_BE ? width - 1 - byte : byte);
    }
    iio_push_to_buffers_with_timestamp(device, scan, time_ns);
    adc->scans++;
}

static void catch_up(struct adc* adc)
{
    s64 due_ns;

    while ((due_ns = adc->start_ns + adc->scans * (NSEC_PER_SEC / adc->rate)) <=
           iio_get_time_ns(adc->device))
        push_scan(adc, due_ns);
}

static enum hrtimer_restart on_tick(struct hrtimer* timer)
{
    struct adc* adc = container_of(timer, struct adc, timer);

    if (adc->device->trig)
        iio_trigger_poll(pacer);
    else
        catch_up(adc);
    hrtimer_forward_now(timer, TICK_NS);
    return HRTIMER_RESTART;
}

static irqreturn_t on_trigger(int irq, void* poll)
{
    struct iio_dev* device = ((struct iio_poll_func*)poll)->indio_dev;

    catch_up(iio_priv(device));
    iio_trigger_notify_done(device->trig);
    return IRQ_HANDLED;
}

static int start(struct iio_dev* device)
{
    struct adc* adc = iio_priv(device);

    adc->start_ns = iio_get_time_ns(device);
    adc->scans = 0;
    hrtimer_start(&adc->timer, TICK_NS, HRTIMER_MODE_REL);
    return 0;
}

static int stop(struct iio_dev* device)
{
    hrtimer_cancel(&((struct adc*)iio_priv(device))->timer);
    return 0;
}

static int read_raw(struct iio_dev* device, const struct iio_chan_spec* channel, int* value,
                    int* second, long attribute)
{
    const struct adc* adc = iio_priv(device);

    switch (attribute) {
    case IIO_CHAN_INFO_SCALE:
        *value = 10000;
        *second = channel->scan_type.realbits - 1;
        return IIO_VAL_FRACTIONAL_LOG2;
    case IIO_CHAN_INFO_OFFSET:
        *value = channel->scan_type.sign == 'u' ? -(1 << (channel->scan_type.realbits - 1)) : 0;
        return IIO_VAL_INT;
    default:
        *value = adc->rate / adc->rate_unit;
        return IIO_VAL_INT;
    }
}

static int write_raw(struct iio_dev* device, const struct iio_chan_spec* channel, int value,
                     int second, long attribute)
{
    struct adc* adc = iio_priv(device);
    const int rate = value * adc->rate_unit;

    if (attribute != IIO_CHAN_INFO_SAMP_FREQ || (rate != 2000 && rate != 4000))
        return -EINVAL;
    adc->rate = rate;
    return 0;
}

static const struct iio_info info = {.read_raw = read_raw, .write_raw = write_raw};
static const struct iio_buffer_setup_ops buffer_ops = {.postenable = start, .predisable = stop};

static int add(const char* name, const struct iio_chan_spec* channels, int count, int rate,
               int rate_unit)
{
    struct device* owner = &parent->dev;
    struct iio_dev* device = devm_iio_device_alloc(owner, sizeof(struct adc));
    struct adc* adc;
    int error;

    if (!device)
        return -ENOMEM;
    adc = iio_priv(device);
    *adc = (struct adc){.device = device, .rate = rate, .rate_unit = rate_unit};
    hrtimer_init(&adc->timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
    adc->timer.function = on_tick;
    device->name = name;
    device->info = &info;
    device->channels = channels;
    device->num_channels = count;
    if (channels == polled)
        error = devm_iio_triggered_buffer_setup(owner, device, NULL, on_trigger, &buffer_ops);
    else
        error = devm_iio_kfifo_buffer_setup(owner, device, &buffer_ops);
    return error ?: devm_iio_device_register(owner, device);
}

static int __init add_all(void)
{
    parent = platform_device_register_simple("test_adcs", -1, NULL, 0);
    if (IS_ERR(parent))
        return PTR_ERR(parent);
    pacer = devm_iio_trigger_alloc(&parent->dev, "pacer");
    if (!pacer)
        return -ENOMEM;
    return devm_iio_trigger_register(&parent->dev, pacer)
               ?: add("mixed", mixed, ARRAY_SIZE(mixed), 4000, 1)
               ?: add("ads131e08", ads131e08, ARRAY_SIZE(ads131e08), 2000, 1000)
               ?: add("polled", polled, ARRAY_SIZE(polled), 1000, 1);
}
module_init(add_all);
MODULE_LICENSE("GPL");
