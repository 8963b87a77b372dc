// The stable order of short groups. A network sorts the leading bits of their keys with their
// indices, and the few keys that those leave in the wrong order are then sorted among themselves.
#pragma once

#include "../stable_sort.hpp"
#include "codec.hpp"
#include "panel.hpp"

namespace fractile::groups {

template <class Key>
class LaneOrder {
 public:
  // Tied keys, which are `pitch` apart within a group.
  void take(const Key* keys, int64_t count, int64_t pitch) {
    Key low = largest<Key>, high = smallest<Key>;
    for (int64_t i = 0; i < count; ++i)
      low = std::min(low, keys[i]), high = std::max(high, keys[i]);
    // The bits that all of them share would tell none apart.
    using Unsigned = std::make_unsigned_t<Key>;
    static constexpr int BITS = 8 * sizeof(Key);
    int shift = 0;
    while (shift < BITS - 1 && distance(low, high) >> (BITS - 1 - shift) == 0) ++shift;
    int32_t* __restrict leading = room_for(leading_, count + SLACK);
    for (int64_t i = 0; i < count; ++i)
      leading[i] =
          int32_t((Unsigned(keys[i]) - Unsigned(low)) << shift >> (BITS - 32)) ^ smallest<int32_t>;
    keys_ = keys, pitch_ = pitch;
  }

  void sort(const Lanes<int32_t>& lanes) { panel_.sort(leading_.data(), pitch_, lanes, true); }

  const Placed<Key>* sorted(const Lanes<int32_t>& lanes, int lane) {
    const int64_t length = lanes.lengths[lane], pitch = pitch_;
    const int32_t *first = panel_.lane(lane), numbers = panel_.height() - 1;
    const Key* keys = keys_ + lanes.starts[lane];
    const auto at = [=](int64_t rank) { return first[rank * Lanes<int32_t>::MOST]; };
    Placed<Key>* items = room_for(items_, LONGEST_IN_LANE<int32_t>);
    bool is_sorted = true;
    Key last = smallest<Key>;
    for (int64_t rank = 0; rank < length; ++rank) {
      const int64_t index = at(rank) & numbers;
      const Key key = keys[index * pitch];
      items[rank] = Placed<Key>::of(key, index);
      is_sorted &= std::exchange(last, key) <= key;
    }
    for (int64_t stop = 1; !is_sorted && stop < length; ++stop) {
      if (items[stop - 1].key <= items[stop].key) continue;
      const auto is_alike = [&, its = at(stop) | numbers](int64_t rank) {
        return (at(rank) | numbers) == its;
      };
      int64_t start = stop - 1;
      while (start > 0 && is_alike(start - 1)) --start;
      while (stop < length && is_alike(stop)) ++stop;
      mend_(items + start, stop - start);
    }
    return items;
  }

 private:
  const Key* keys_ = nullptr;
  int64_t pitch_ = 1;
  Panel<int32_t> panel_;
  StableSort<Key> mend_;
  Buffer<int32_t> leading_;
  Buffer<Placed<Key>> items_;
};

}  // namespace fractile::groups
