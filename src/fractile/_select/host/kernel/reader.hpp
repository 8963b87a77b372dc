// Reading the caller's values as keys. Nothing else looks at them, and all that is done with the
// keys is safe for any keys, so values that change meanwhile can only give a wrong number.
#pragma once

#include <algorithm>

#include "batch.hpp"
#include "keys.hpp"
#include "prefetch.hpp"
#include "vector.hpp"

namespace fractile {

constexpr int64_t STRETCH = 512;       // keys of a slice that are read at a time
constexpr int64_t SPAN = 1 << 17;      // values that make one task
constexpr int64_t MOST_ABREAST = 256;  // slices that are read together

// Absent values get the largest key.
template <class Bits>
class Reader {
 public:
  Reader(Order<Bits> order, const Block& block) : order(order), block(block) {}

  const Order<Bits> order;
  const Block block;

  Reader part(int64_t first, int64_t most) const { return {order, block.part(first, most)}; }

  const char* address(Role role, int64_t slice, int64_t index) const {
    const Grid& grid = block[role];
    if (index < block.strip) return grid.at(slice, index);
    if (block.leaves) return block.leaves->stored(index, 1).values;
    return grid.at(slice, index % block.strip) + index / block.strip * grid.jump;
  }

  Bits key(int64_t slice, int64_t index) const {
    if (Bits key; block.leaves) return along_leaves(index, 1, &key), key;
    const Bits found = order.key(read<Bits>(address(VALUES, slice, index)));
    return !block[PRESENT].data || *address(PRESENT, slice, index) ? found : largest<Bits>;
  }

  template <class Key>
  void along(int64_t slice, int64_t start, int64_t count, Key* keys) const {
    if (block.leaves) return along_leaves(start, count, keys);
    int64_t left = block.strip - (start < block.strip ? start : start % block.strip);
    for (int64_t done = 0; done < count; done += left, left = block.strip) {
      line(slice, start + done, &Grid::along, std::min(left, count - done), keys + done);
    }
  }

  // One key of each slice.
  template <class Key>
  void across(int64_t index, Key* keys) const {
    line(0, index, &Grid::across, block.size, keys);
  }

  // As `across`, for one index after another. Processors don't foresee steps from page to page.
  template <class Key>
  void across_in_turn(int64_t index, Key* keys) const {
    const int64_t ahead = 8 * block[VALUES].along;
    Upcoming(address(VALUES, 0, index), ahead, 0).fetch_next(block.size * sizeof(Bits));
    across(index, keys);
  }

  // What follows a stretch of the first slice: a place for each pair of vectors.
  Upcoming after(int64_t start) const {
    const Stretch here = block.leaves
                             ? block.leaves->stored(start, 1)
                             : Stretch{address(VALUES, 0, start), block[VALUES].along, nullptr, 1};
    const bool is_dense = 0 < here.step && here.step <= int64_t(sizeof(Bits));
    return {here.values, is_dense ? 4096 : 0,
            is_dense ? 2 * Vector<Wide<Bits>>::lanes * here.step : 0};
  }

  // A stretch of every slice, each `pitch` keys after the last.
  template <class Key>
  void stretches(int64_t start, int64_t count, Key* keys, int64_t pitch) const {
    const auto is_one_line = [&](Role role) {
      return block[role].across == count * block[role].along;
    };
    const bool is_whole = block.strip == block.length;
    if (is_whole && pitch == count && is_one_line(VALUES) && is_one_line(PRESENT)) {
      return line(0, start, &Grid::along, count * block.size, keys);
    }
    const int64_t done = block.is_interleaved() ? transposed(start, count, keys, pitch) : 0;
    for (int64_t slice = 0; slice < block.size && done < count; ++slice) {
      along(slice, start + done, count - done, keys + slice * pitch + done);
    }
  }

  int64_t span_length() const {
    return std::max(SPAN / block.size / STRETCH, int64_t(1)) * STRETCH;
  }
  int64_t spans() const { return pieces(block.length, span_length()); }

  // Calls `visit(slice, start, keys, count)` for each stretch of the spans that it gets as tasks.
  template <class Key = Wide<Bits>, class Visit>
  void scan(Team::Tasks& tasks, Visit visit) const {
    // Without the extra line, all slices would compete for the same cache sets.
    static constexpr int64_t PITCH = STRETCH + CACHE_LINE / sizeof(Key);
    Buffer<Key> keys(block.size * PITCH);
    for (int64_t span; tasks.next(span);) {
      const int64_t stop = std::min((span + 1) * span_length(), block.length);
      for (int64_t start = span * span_length(); start < stop; start += STRETCH) {
        const int64_t count = std::min(STRETCH, stop - start);
        stretches(start, count, keys.data(), PITCH);
        for (int64_t slice = 0; slice < block.size; ++slice) {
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

  template <class Key>
  int64_t count_missing(const Key* keys, int64_t count) const {
    if (!order.is_float()) return 0;
    Key missing = 0;
    const Key top = order.top();
    for (int64_t i = 0; i < count; ++i) missing += keys[i] > top;
    return missing;
  }

  template <class Key>
  bool any_missing(const Key* keys, int64_t count) const {
    return count_missing(keys, count) > 0;
  }

 private:
  // As `stretches`, in the order of memory. Returns how far it got, in whole vectors.
  template <class Key>
  int64_t transposed(int64_t start, int64_t count, Key* keys, int64_t pitch) const {
    using V = Vector<Key>;
    if (block.size < 4) return 0;
    static constexpr int64_t ROWS = std::max(V::lanes, 8), WIDTH = MOST_ABREAST + 16;
    Key rows[ROWS * WIDTH];
    for (int64_t done = 0; done + ROWS <= count; done += ROWS) {
      for (int64_t row = 0; row < ROWS; ++row)
        across_in_turn(start + done + row, rows + row * WIDTH);
      for (int64_t row = 0; row < ROWS; row += V::lanes) {
        for (int64_t first = 0, size = block.size; first < size; first += V::depth) {
          transpose(rows + row * WIDTH + first, WIDTH, [&](int i, V column) {
            if (first + i < size) column.store(keys + (first + i) * pitch + done + row);
          });
        }
      }
    }
    return count - count % ROWS;
  }

  template <class Key>
  FRACTILE_APART void along_leaves(int64_t start, int64_t count, Key* keys) const {
    char spare[STRETCH * sizeof(double)];
    for (int64_t done = 0; done < count;) {
      const Stretch next = block.leaves->from(start + done, std::min(count - done, STRETCH), spare);
      to_keys(next, 1, keys + done);
      done += next.count;
    }
  }

  template <class Key>
  void line(int64_t slice, int64_t index, int64_t Grid::* direction, int64_t count,
            Key* keys) const {
    const char* present = block[PRESENT].data ? address(PRESENT, slice, index) : nullptr;
    to_keys({address(VALUES, slice, index), block[VALUES].*direction, present, count},
            block[PRESENT].*direction, keys);
  }

  template <class Key>
  void to_keys(Stretch given, int64_t mask_step, Key* __restrict keys) const {
    const Order<Bits> local = order;
    const auto [values, step, present, count] = given;
    // The loops over neighbouring values are separate, for the compiler to vectorise.
    if (step == sizeof(Bits)) {
      for (int64_t i = 0; i < count; ++i)
        keys[i] = local.key(read<Bits>(values + i * sizeof(Bits)));
    } else {
      for (int64_t i = 0; i < count; ++i) keys[i] = local.key(read<Bits>(values + i * step));
    }
    if (!present) return;
    const auto blank = [](Key key, char is_present) {
      return Key(key ^ ((key ^ largest<Bits>)&-Key(!is_present)));
    };
    if (mask_step == 1) {
      for (int64_t i = 0; i < count; ++i) keys[i] = blank(keys[i], present[i]);
    } else {
      for (int64_t i = 0; i < count; ++i) keys[i] = blank(keys[i], present[i * mask_step]);
    }
  }
};

}  // namespace fractile
