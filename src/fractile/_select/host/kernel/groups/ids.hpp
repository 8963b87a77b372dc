// Reading which group each value of a slice is in. Nothing else looks at the caller's ids.
#pragma once

#include "../reader.hpp"

namespace fractile::groups {

constexpr Role IDS = WEIGHTS;  // no call has both

struct Ids {
  const Block& block;  // its first slice
  FractileFormat format;
  int64_t bytes, groups;
  bool drops_nans;

  int64_t length() const { return block.length; }

  // At most a stretch. Values of no group get the id `none`, which is above all others. So do
  // masked ones, and NaNs if it `drops_nans`.
  void read(int64_t start, int64_t count, int64_t none, int64_t* ids) const {
    bytes == 4 ? read_as<int32_t>(start, count, none, ids)
               : read_as<int64_t>(start, count, none, ids);
    if (drops_nans && format.mantissa_bits) {
      if (format.bytes == 2) drop_missing<int16_t>(start, count, none, ids);
      if (format.bytes == 4) drop_missing<int32_t>(start, count, none, ids);
      if (format.bytes == 8) drop_missing<int64_t>(start, count, none, ids);
    } else if (const Grid mask = block[PRESENT]; mask.data) {
      drop_if(count, none, ids, [=](int64_t i) { return !*mask.at(0, start + i); });
    }
  }

  // The next stretch, eight ids at a time.
  Upcoming after(int64_t start) const {
    const Grid& given = block[IDS];
    return {given.at(0, start), STRETCH * given.along, 8 * given.along};
  }

 private:
  template <class Id>
  void read_as(int64_t start, int64_t count, int64_t none, int64_t* __restrict ids) const {
    const char* first = block[IDS].at(0, start);
    const int64_t step = block[IDS].along;
    for (int64_t i = 0, end = groups; i < count; ++i) {
      const int64_t id = fractile::read<Id>(first + i * step);
      ids[i] = uint64_t(id) < uint64_t(end) ? id : none;
    }
  }

  template <class Bits>
  void drop_missing(int64_t start, int64_t count, int64_t none, int64_t* ids) const {
    const Reader<Bits> reader(Order<Bits>(format), block);
    const Bits top = reader.order.top();
    Bits keys[STRETCH];
    reader.along(0, start, count, keys);
    drop_if(count, none, ids, [&](int64_t i) { return keys[i] > top; });
  }

  template <class IsDropped>
  void drop_if(int64_t count, int64_t none, int64_t* __restrict ids, IsDropped is_dropped) const {
    for (int64_t i = 0; i < count; ++i) ids[i] = std::max(ids[i], none & -int64_t(is_dropped(i)));
  }
};

}  // namespace fractile::groups
