// Samples. They only steer the work: exact counts decide every answer.
#pragma once

#include "reader.hpp"

namespace fractile {

// A place in the stretch `number` of `stretch` values, at an offset that looks random. It is a
// hash, so calls repeat and there is no random state.
inline int64_t place_in(int64_t number, int64_t stretch) {
  uint64_t hash = uint64_t(number + stretch) * 0x9E3779B97F4A7C15;
  hash = (hash ^ hash >> 32) * 0xBF58476D1CE4E5B9 >> 40;
  return number * stretch + int64_t(hash * uint64_t(stretch) >> 24);
}

// One key from each whole stretch of the slice.
template <class Bits>
void draw_sample(const Reader<Bits>& reader, int64_t slice, int64_t stretch, Wide<Bits>* sample) {
  const int64_t size = reader.block.length / stretch;
  static constexpr int64_t AT_ONCE = 64;  // so that their cache misses overlap
  int64_t places[AT_ONCE];
  for (int64_t done = 0; done < size; done += AT_ONCE) {
    const int64_t count = std::min(AT_ONCE, size - done);
    for (int64_t i = 0; i < count; ++i) {
      places[i] = place_in(done + i, stretch);
      Upcoming(reader.address(VALUES, slice, places[i]), 0, 0).fetch_next();
    }
    for (int64_t i = 0; i < count; ++i) sample[done + i] = reader.key(slice, places[i]);
  }
}

}  // namespace fractile
