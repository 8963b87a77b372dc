// Sorting the groups in all lanes at once. The largest key makes them equally long.
#pragma once

#include "../network.hpp"
#include "lanes.hpp"

namespace fractile::groups {

template <class Key>
class Panel {
  using V = Vector<Key>;
  static constexpr int LANES = V::lanes;

 public:
  // The keys of a group are `pitch` apart. Unless that is 1, the groups have one length and lie
  // side by side. If they are `numbered`, their indices replace the low bits of the keys.
  void sort(const Key* keys, int64_t pitch, const Lanes<Key>& lanes, bool numbered) {
    longest_ = *std::max_element(lanes.lengths, lanes.lengths + lanes.used);
    for (height_ = 8; height_ < longest_;) height_ *= 2;
    if (height_ > tallest_) network_.emplace(tallest_ = height_, 1);
    Key* rows = rows_ = network_->row(0, 0);
    const Key longest = longest_, height = height_;
    const V lengths = V::load(lanes.lengths), numbers = V::all(numbered ? height - 1 : 0);
    const V kept = V::all(-1) - numbers, filling = V::all(largest<Key>);
    const auto put = [&](Key index, V row) {
      const V at = V::all(index), is_inside = lengths > at;
      row = (row & kept) | (at & numbers);
      ((row & is_inside) | (filling & (V::all(-1) - is_inside))).store(rows + index * LANES);
    };
    Key index = 0;
    for (; pitch > 1 && index < longest; ++index)
      put(index, V::load(keys + lanes.starts[0] + index * pitch));
    for (Key square[LANES * LANES]; index < longest; index += LANES) {
      unrolled<LANES>([&](auto lane) {
        V::load(keys + lanes.starts[lane] + index).store(square + lane * LANES);
      });
      unrolled<LANES / V::depth>([&](auto half) {
        transpose(square + half * V::depth, LANES,
                  [&](int i, V row) { put(index + half * V::depth + i, row); });
      });
    }
    for (; index < height; ++index) filling.store(rows + index * LANES);
    network_->sort_first(height, longest);
  }

  // The key at each rank of a lane is `LANES` after the last.
  const Key* lane(int number) const { return rows_ + number; }
  Key height() const { return height_; }

  // For each lane. The largest key fills it up to the longest.
  void count_up_to(Key top, Key* counts) const {
    V above = V::all(0);
    for (Key index = 0; index < longest_; ++index)
      above = above - (V::load(rows_ + index * LANES) > V::all(top));
    (V::all(longest_) - above).store(counts);
  }

 private:
  Key longest_ = 0, height_ = 0, tallest_ = 0, *rows_ = nullptr;
  std::optional<Network<Key>> network_;
};

}  // namespace fractile::groups
