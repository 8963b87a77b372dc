// Reading which group each value of a slice is in. Nothing else looks at the caller's ids.
#pragma once

#include "../reader.hpp"

namespace fractile::groups {

constexpr Role IDS = WEIGHTS;  // no call has both

// Of the first slice of a block.
class Ids {
 public:
  Ids(const FractileGroups& given, const Block& block, bool drops_nans)
      : given_(given),
        block_(block),
        drops_nans_(drops_nans && given.slices.format.mantissa_bits) {}

  int64_t length() const { return block_.length; }
  int64_t groups() const { return given_.count; }

  // At most a stretch. Values of no group get the id `none`, which is above all others. So do
  // masked ones, and NaNs if it `drops_nans`.
  void read(int64_t start, int64_t count, int64_t none, int64_t* ids) const {
    given_.id_bytes == 4 ? read_as<int32_t>(start, count, none, ids)
                         : read_as<int64_t>(start, count, none, ids);
    if (const int bytes = given_.slices.format.bytes; drops_nans_) {
      if (bytes == 2) drop_missing<int16_t>(start, count, none, ids);
      if (bytes == 4) drop_missing<int32_t>(start, count, none, ids);
      if (bytes == 8) drop_missing<int64_t>(start, count, none, ids);
    } else if (const Grid mask = block_[PRESENT]; mask.data && mask.along == 1) {
      drop_if(count, none, ids, [=](int64_t i) { return !mask.data[start + i]; });
    } else if (mask.data) {
      drop_if(count, none, ids, [=](int64_t i) { return !*mask.at(0, start + i); });
    }
  }

  // The next stretch, eight ids at a time.
  Upcoming after(int64_t start) const {
    const Grid& given = block_[IDS];
    return {given.at(0, start), STRETCH * given.along, 8 * given.along};
  }

 private:
  template <class Id>
  FRACTILE_FLAT void read_as(int64_t start, int64_t count, int64_t none,
                             int64_t* __restrict ids) const {
    const char* first = block_[IDS].at(0, start);
    with_step<Id>(block_[IDS].along, [=, end = uint64_t(groups())](auto step) {
      for (int64_t i = 0; i < count; ++i) {
        const int64_t id = fractile::read<Id>(first + i * step);
        ids[i] = uint64_t(id) < end ? id : none;
      }
    });
  }

  template <class Bits>
  void drop_missing(int64_t start, int64_t count, int64_t none, int64_t* ids) const {
    const Reader<Bits> reader(Order<Bits>(given_.slices.format), block_);
    const Bits top = reader.order.top();
    Bits keys[STRETCH];
    reader.along(0, start, count, keys);
    drop_if(count, none, ids, [&](int64_t i) { return keys[i] > top; });
  }

  template <class IsDropped>
  void drop_if(int64_t count, int64_t none, int64_t* __restrict ids, IsDropped is_dropped) const {
    for (int64_t i = 0; i < count; ++i) ids[i] = std::max(ids[i], none & -int64_t(is_dropped(i)));
  }

  const FractileGroups& given_;
  const Block& block_;
  const bool drops_nans_;
};

}  // namespace fractile::groups
