// Reading the caller's values as keys. Nothing else looks at them, and all that is done with the
// keys is safe for any keys, so values that change meanwhile can only give a wrong number.
#pragma once

#include <algorithm>

#include "batch.hpp"
#include "keys.hpp"

namespace fractile {

constexpr int64_t CACHE_LINE = 64;
constexpr int64_t BLOCK = 512;      // keys of a slice that are read at a time
constexpr int64_t SPAN = 1 << 17;   // values that make one task
constexpr int64_t MOST_ABREAST = 256;  // slices that are read together

// The address may lie outside the array, so it is no pointer.
inline void prefetch([[maybe_unused]] const char* from, [[maybe_unused]] int64_t offset,
                     [[maybe_unused]] int64_t bytes) {
#ifdef __GNUC__
  for (int64_t line = 0; line < bytes; line += CACHE_LINE) {
    __builtin_prefetch(reinterpret_cast<const void*>(uintptr_t(from) + uintptr_t(offset + line)));
  }
#endif
}

// Absent values get the largest key.
template <class Bits>
class Reader {
 public:
  Reader(Order<Bits> order, const Group& group) : order(order), group(group) {}

  const Order<Bits> order;
  const Group group;

  Reader part(int64_t first, int64_t most) const { return {order, group.part(first, most)}; }

  Bits key(int64_t slice, int64_t index) const {
    const Bits found = order.key(read<Bits>(group[VALUES].at(slice, index)));
    return !group[PRESENT].data || *group[PRESENT].at(slice, index) ? found : largest<Bits>;
  }

  template <class Key>
  void along(int64_t slice, int64_t start, int64_t count, Key* keys) const {
    line(slice, start, &Grid::along, count, keys);
  }

  // One key of each slice.
  template <class Key>
  void across(int64_t index, Key* keys) const {
    const Grid& values = group[VALUES];
    if (values.across == sizeof(Bits)) {  // processors don't foresee steps from page to page
      prefetch(values.at(0, index), 8 * values.along, group.size * values.across);
    }
    line(0, index, &Grid::across, group.size, keys);
  }

  // A stretch of every slice, each `pitch` keys after the last.
  void stretches(int64_t start, int64_t count, Wide<Bits>* keys, int64_t pitch) const {
    if (!group.is_interleaved() || group.size < 8) {
      for (int64_t slice = 0; slice < group.size; ++slice) {
        along(slice, start, count, keys + slice * pitch);
      }
      return;
    }
    constexpr int64_t ROWS = 8;
    Wide<Bits> rows[ROWS][MOST_ABREAST];
    for (int64_t done = 0; done < count; done += ROWS) {
      const int64_t height = std::min(ROWS, count - done);
      for (int64_t row = 0; row < height; ++row) across(start + done + row, rows[row]);
      for (int64_t slice = 0; slice < group.size; ++slice) {
        Wide<Bits>* to = keys + slice * pitch + done;
        if (height == ROWS) {
          for (int64_t row = 0; row < ROWS; ++row) to[row] = rows[row][slice];
        } else {
          for (int64_t row = 0; row < height; ++row) to[row] = rows[row][slice];
        }
      }
    }
  }

  int64_t span_length() const { return std::max(SPAN / group.size / BLOCK, int64_t(1)) * BLOCK; }
  int64_t spans() const { return pieces(group.length, span_length()); }

  // Calls `visit(slice, start, keys, count)` for each block of the spans that it gets as tasks.
  template <class Visit>
  void scan(Team::Tasks& tasks, Visit visit) const {
    constexpr int64_t PITCH = BLOCK + 16;  // or all slices would compete for the same cache sets
    Buffer<Wide<Bits>> keys(group.size * PITCH);
    const bool is_dense = group[VALUES].along == sizeof(Bits);
    for (int64_t span; tasks.next(span);) {
      const int64_t stop = std::min((span + 1) * span_length(), group.length);
      for (int64_t start = span * span_length(); start < stop; start += BLOCK) {
        const int64_t count = std::min(BLOCK, stop - start);
        stretches(start, count, keys.data(), PITCH);
        if (is_dense) prefetch(group[VALUES].at(0, start), 4096, BLOCK * sizeof(Bits));
        for (int64_t slice = 0; slice < group.size; ++slice) {
          visit(slice, start, keys.data() + slice * PITCH, count);
        }
      }
    }
  }

  // As `scan`, of the whole, on this thread.
  template <class Visit>
  void scan(Visit visit) const {
    const Team alone;
    Team::Tasks tasks(spans(), alone);
    scan(tasks, visit);
  }

  bool any_missing(const Wide<Bits>* keys, int64_t count) const {
    if (!order.is_float()) return false;
    Wide<Bits> missing = 0;
    const Wide<Bits> top = order.top();
    for (int64_t i = 0; i < count; ++i) missing |= -Wide<Bits>(keys[i] > top);
    return missing != 0;
  }

 private:
  // The loops over neighbouring values are separate, for the compiler to vectorise.
  template <class Key>
  void line(int64_t slice, int64_t index, int64_t Grid::* direction, int64_t count,
            Key* __restrict keys) const {
    const Order<Bits> local = order;
    const char* values = group[VALUES].at(slice, index);
    if (const int64_t step = group[VALUES].*direction; step == sizeof(Bits)) {
      for (int64_t i = 0; i < count; ++i) keys[i] = local.key(read<Bits>(values + i * sizeof(Bits)));
    } else {
      for (int64_t i = 0; i < count; ++i) keys[i] = local.key(read<Bits>(values + i * step));
    }
    if (!group[PRESENT].data) return;
    const char* present = group[PRESENT].at(slice, index);
    const auto blank = [](Key key, char is_present) {
      return Key(key ^ ((key ^ largest<Bits>) & -Key(!is_present)));
    };
    if (const int64_t step = group[PRESENT].*direction; step == 1) {
      for (int64_t i = 0; i < count; ++i) keys[i] = blank(keys[i], present[i]);
    } else {
      for (int64_t i = 0; i < count; ++i) keys[i] = blank(keys[i], present[i * step]);
    }
  }
};

}  // namespace fractile
