// Between values and wide keys. Values of up to 32 bits share all other code, which keeps it small.
#pragma once

#include "../quickselect.hpp"
#include "../reader.hpp"
#include "limits.hpp"

namespace fractile::groups {

// After keys, for a lane that is read to the length of another.
constexpr int64_t SLACK = LONGEST_IN_LANE<int32_t> + PADDING;

template <class Key>
class Codec {
 public:
  explicit Codec(FractileFormat format)
      : format(format), tiny_(format), short_(format), wide_(format) {
    with_order([&](auto order) { top_ = order.top(); });
  }

  const FractileFormat format;

  Key top() const { return top_; }

  // All of the first slice.
  Key* keys(const Block& block, Buffer<Key>& room) const {
    Key* keys = room_for(room, block.length + SLACK);
    with_order([&](auto order) { Reader(order, block).along(0, 0, block.length, keys); });
    return keys;
  }

  // With one key for both zeros, and one above infinity for all NaNs and masked floats.
  Key* tied_keys(const Block& block, Buffer<Key>& room) const {
    Key* tied = keys(block, room);
    with_order([=, count = format.mantissa_bits ? block.length : 0](auto order) {
      for (int64_t i = 0; i < count; ++i)
        tied[i] = Key(order.tied(tied[i]) + (tied[i] > order.top()));
    });
    return tied;
  }

  void write_value(char* to, Key key) const {
    with_order([=](auto order) { write(to, order.bits(decltype(order.top())(key))); });
  }

  void copy_value(char* to, const char* from) const {
    with_order([=](auto order) { write(to, read<decltype(order.top())>(from)); });
  }

 private:
  template <class Work>
  void with_order(Work work) const {
    if constexpr (sizeof(Key) == 4) {
      if (format.bytes < 4) return format.bytes == 2 ? work(short_) : work(tiny_);
    }
    work(wide_);
  }

  const Order<int8_t> tiny_;
  const Order<int16_t> short_;
  const Order<Key> wide_;
  Key top_;
};

}  // namespace fractile::groups
