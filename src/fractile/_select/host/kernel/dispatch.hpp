// Between the C interface and the algorithms: the width of a value, and failures as a status.
#pragma once

#include <exception>

#include "interface.h"
#include "reader.hpp"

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
  return with_status(
      [&] { with_width(format.bytes, [&](auto bits) { work(Order<decltype(bits)>(format)); }); });
}

inline bool is_empty(const FractileSlices& slices) {
  return std::count(slices.shape, slices.shape + slices.axes, 0) > 0;
}

// As `with_format`, unless there are no values.
template <class Work>
FractileStatus with_order(const FractileSlices& slices, Work work) {
  return is_empty(slices) ? FRACTILE_DONE : with_format(slices.format, work);
}

template <class Work>
FractileStatus with_reader(const FractileSlices& slice, Work work) {
  return with_order(slice, [&](auto order) { work(Reader(order, Batch(slice).first_row())); });
}

}  // namespace fractile
