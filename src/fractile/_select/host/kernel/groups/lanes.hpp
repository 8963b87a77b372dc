// Finding short groups of like length, one for each lane of a vector.
#pragma once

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

}  // namespace fractile::groups
