// Many slices with the same ids. Those are sorted once, and each group is then fetched from several
// slices together.
#pragma once

#include <optional>

#include "counting_sort.hpp"
#include "sharing.hpp"

namespace fractile::groups {

inline bool suits_abreast(const Block& row) {
  return row[IDS].across == 0 && row.size >= FEWEST_ABREAST &&
         (row.is_interleaved() || row.length <= LONGEST_ROW_ABREAST);
}

// One group of neighbouring slices.
struct Bundle {
  int64_t first_slice, group;
  Block block;  // a copy of the values and the mask, interleaved and without gaps
  Places places;
};

class Abreast {
 public:
  Abreast(const FractileGroups& given, const Team& team) : given_(given), team_(team) {}

  void share(const Block& row, const MakeWorker<Bundle>& make_worker) {
    if (sorted_ids_ != row[IDS].data) sort(row);
    const int64_t width = std::min(row.is_interleaved() ? MOST_ABREAST : NARROWEST, row.size);
    const Layout layout = sort_.layout();
    Buffer<Span> spans;
    cut(layout, {0, given_.count}, SPAN / width, spans);
    share_spans(layout, spans, pieces(row.size, width), team_, [&](const Team& team) {
      return [&, use = make_worker(team), room = Room{team, {}, {}}](Span span,
                                                                     int64_t turn) mutable {
        const int64_t stop = std::min((turn + 1) * width, row.size);
        for (int64_t group = span.first; group < span.stop; ++group) {
          const int64_t step = pieces(2 * PILE / NARROWEST, layout.length(group) + 1) * NARROWEST;
          for (int64_t first = turn * width; first < stop; first += step)
            use(fetch(row, first, std::min(step, stop - first), group, room));
        }
      };
    });
  }

 private:
  static constexpr int64_t NARROWEST = 16;  // slices that share a cache line

  struct Room {
    Team team;
    Buffer<char> values, mask;
  };

  void sort(Block row) {
    row.grids[PRESENT] = {};
    const Ids ids(given_, row, false);
    const Buckets buckets(given_.count);
    places_ = Places::unmoved(row.length), sorted_ids_ = row[IDS].data;
    if (sort_.count(ids, buckets, team_)) return;
    places_ = places_.moved_to(dealt_places_, sort_.room(), team_);
    sort_.deal(ids, buckets, team_, [&](const Stretch& stretch, const int64_t* targets) {
      places_.scatter(targets, stretch.count, [=](int64_t i) { return stretch.start + i; });
    });
  }

  Bundle fetch(const Block& row, int64_t first, int64_t size, int64_t group, Room& room) const {
    const int64_t length = sort_.layout().length(group), bytes = given_.slices.format.bytes;
    Bundle bundle{
        first, group, {{}, size, length, length, 8}, places_.from(sort_.layout().start(group))};
    Grid &values = bundle.block.grids[VALUES], &mask = bundle.block.grids[PRESENT];
    values = {room_in_huge_pages(room.values, size * length * bytes + 1), bytes, size * bytes, 0};
    if (row[PRESENT].data) mask = {room_for(room.mask, size * length + 1), 1, size, 0};
    const auto copy = [&](int64_t start, int64_t stop) {
      copy_rows(row[VALUES].from(first), values, bundle.places, start, stop);
      if (mask.data) copy_rows(row[PRESENT].from(first), mask, bundle.places, start, stop);
    };
    length <= PILE ? copy(0, length) : share_range(length, PILE, room.team, copy);
    return bundle;
  }

  FRACTILE_FLAT void copy_rows(Grid given, Grid to, Places places, int64_t index,
                               int64_t stop) const {
    static constexpr int64_t AHEAD = 8;  // rows, which may be of the next group
    for (const int64_t last = sort_.room() - places.first - 1; index < stop; ++index) {
      const char* row = given.at(0, places[index]);
      char* copy = to.at(0, index);
      if (given.across == to.across) {
        const char* next = given.at(0, places[std::min(index + AHEAD, last)]);
        Upcoming(next, 0, 0).fetch_next(to.along + CACHE_LINE - 1);
        std::memcpy(copy, row, size_t(to.along));
      } else {
        with_width(to.across, [=](auto bits) {
          static constexpr int64_t BYTES = sizeof bits;
          for (int64_t i = 0; i < to.along / BYTES; ++i)
            std::memcpy(copy + i * BYTES, row + i * given.across, BYTES);
        });
      }
    }
  }

  const FractileGroups& given_;
  const Team team_;
  std::optional<const char*> sorted_ids_;
  CountingSort sort_;
  Places places_{};
  Buffer<uint32_t> dealt_places_;
};

}  // namespace fractile::groups
