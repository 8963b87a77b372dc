// Between the C interface and the algorithms: the width of a value, and failures as a status.
#pragma once

#include <exception>

#include "interface.h"
#include "keys.hpp"
#include "team.hpp"

namespace fractile {

// No exception may reach the caller.
template <class Work>
FractileStatus with_status(Work work) {
  try {
    work();
    return FRACTILE_DONE;
  } catch (const Cancelled&) {
    return FRACTILE_CANCELLED;
  } catch (const std::exception&) {
    return FRACTILE_NO_MEMORY;
  }
}

// Calls `work(order)`.
template <class Work>
FractileStatus with_format(FractileFormat format, Work work) {
  return with_status([&] {
    if (format.bytes == 1) work(Order<int8_t>(format));
    if (format.bytes == 2) work(Order<int16_t>(format));
    if (format.bytes == 4) work(Order<int32_t>(format));
    if (format.bytes == 8) work(Order<int64_t>(format));
  });
}

}  // namespace fractile
