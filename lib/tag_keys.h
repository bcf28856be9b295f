// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::phasor
{

inline const pmt::pmt_t time_key = pmt::intern("rx_time");

} // namespace gr::phasor
