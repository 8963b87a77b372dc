// The ranks that the windows of a tile want.
#pragma once

#include "tile.hpp"

namespace fractile::windows {

struct Band {
  int64_t low, high = 0;
  Buffer<char> is_wanted;  // for each rank of a window

  // Each column is taken to want all ranks between its lowest and its highest.
  explicit Band(const Tile& tile) : low(product(tile.sizes()) - 1), is_wanted(low + 1, false) {
    for (int64_t column = 0, last = low; column < tile.wanted; ++column) {
      const auto span = tile.index_bytes == 4 ? span_of<int32_t>(tile, column, last)
                                              : span_of<int64_t>(tile, column, last);
      std::fill(&is_wanted[span.low], &is_wanted[span.high] + 1, true);
      low = std::min(low, span.low), high = std::max(high, span.high);
    }
  }

  int64_t width() const { return high - low + 1; }

 private:
  template <class Index>
  static Range<int64_t> span_of(const Tile& tile, int64_t column, int64_t last) {
    const Point counts = point_of(
        [&](int axis) { return tile.axes[axis].strides[RANKS] ? tile.axes[axis].count : 1; });
    const int along = tile.axis_for_rows(counts);
    Range<Index> span{Index(last), 0};
    for_each_point(with(counts, along, 1), [&](const Point& at) {
      const Grid row = tile.row(RANKS, at, along);
      with_step<Index>(row.across, [&, first = row.at(0, column)](auto step) {
        auto [least, most] = span;
        for (int64_t i = 0, count = counts[along]; i < count; ++i) {
          const Index rank = read<Index>(first + i * step);
          least = std::min(least, rank), most = std::max(most, rank);
        }
        span = {least, most};
      });
    });
    return {std::max<int64_t>(span.low, 0), std::min<int64_t>(span.high, last)};
  }
};

}  // namespace fractile::windows
