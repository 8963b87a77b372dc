// Short groups, each in a lane of one network. They may differ in length.
#pragma once

#include "../network.hpp"
#include "codec.hpp"
#include "piles.hpp"

namespace fractile::groups {

// A group for each lane that is used.
template <class Key>
struct Lanes {
  static constexpr int MOST = Vector<Key>::lanes;

  int used = 0;
  Key lengths[MOST] = {};
  int64_t starts[MOST] = {};  // among the keys
  int64_t cells[MOST];
};

// For each eight lengths, how often a network of eight rows must be doubled.
constexpr auto HEIGHT_OF = [] {
  std::array<uint8_t, LONGEST_IN_LANE<int32_t> / 8> heights{};
  for (size_t i = 1; i < heights.size(); ++i) heights[i] = uint8_t(heights[i / 2] + 1);
  return heights;
}();

// Calls `use(lanes)` with the short groups of a pile, which wait until there is one of like length
// for each lane; and `prepare()` first, if there are any. Long and empty ones go to `use_other`.
template <class Key>
void fill_lanes(const Pile& pile, const std::function<void()>& prepare,
                const std::function<void(const Lanes<Key>&)>& use,
                const std::function<void(int64_t)>& use_other) {
  Lanes<Key> waiting[HEIGHT_OF.back() + 1];
  const Layout layout = pile.layout;
  bool is_prepared = false;
  for (int64_t group = 0; group < pile.groups; ++group) {
    const int64_t length = layout.length(group);
    if (length == 0 || length > LONGEST_IN_LANE<Key>) {
      use_other(group);
      continue;
    }
    if (!std::exchange(is_prepared, true)) prepare();
    Lanes<Key>& lanes = waiting[HEIGHT_OF[(length - 1) / 8]];
    const int lane = lanes.used++;
    lanes.lengths[lane] = Key(length), lanes.starts[lane] = layout.start(group);
    lanes.cells[lane] = group;
    if (lanes.used == lanes.MOST) use(lanes), lanes.used = 0;
  }
  for (const Lanes<Key>& lanes : waiting) {
    if (lanes.used) use(lanes);
  }
}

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
