// Bringing the values of each group of a slice together, and handing them to threads in piles.
#pragma once

#include <numeric>
#include <optional>

#include "counting_sort.hpp"

namespace fractile::groups {

// Processors don't foresee writes to hundreds of places in turn.
template <class Item, class ItemAt>
FRACTILE_FLAT void scatter(Item* __restrict to, const int64_t* targets, int64_t count,
                           ItemAt item_at) {
  for (int64_t i = 0; i < count; ++i) {
    Upcoming(to + targets[i], CACHE_LINE / 2, 0).fetch_next();
    to[targets[i]] = Item(item_at(i));
  }
}

// Where values came from in their slice, in halves. The high ones are only kept if it is so long,
// and neither if the values have not moved.
struct Places {
  uint32_t *low, *high;
  int64_t first, last;  // of this view, and of the slice

  static Places unmoved(int64_t length) { return {nullptr, nullptr, 0, length - 1}; }

  Places moved_to(Buffer<uint32_t>& room, int64_t count) const {
    const bool is_long = last > largest<uint32_t>;
    uint32_t* halves = room_in_huge_pages(room, count << is_long);
    return {halves, is_long ? halves + count : nullptr, 0, last};
  }
  Places from(int64_t index) const { return {low, high, first + index, last}; }

  // It lies within the slice even if it was never set.
  int64_t operator[](int64_t index) const {
    if (!low) return first + index;
    const uint64_t above = high ? uint64_t(high[first + index]) << 32 : 0;
    return int64_t(std::min(above + low[first + index], uint64_t(last)));
  }

  template <class PlaceAt>
  void scatter(const int64_t* targets, int64_t count, PlaceAt place_at) const {
    if (low) groups::scatter(low, targets, count, place_at);
    for (int64_t i = 0; high && i < count; ++i) high[targets[i]] = uint32_t(place_at(i) >> 32);
  }
};

// Consecutive groups, each with its values in their first order.
struct Pile {
  int64_t first_group, groups;
  Layout layout;
  Grid values;
  Places places;

  // As a slice.
  Block part(int64_t start, int64_t length) const {
    return {{Grid{values.at(0, start), 0, values.along, 0}}, 1, length, length, 8};
  }
  Block all() const { return part(0, layout.start(groups) - layout.gap); }
  Block group(int64_t number) const { return part(layout.start(number), layout.length(number)); }
};

// Cuts the buckets into runs that hold about `PILE / weight` values, or one bucket that holds more
// or `is_apart`. Each thread makes a worker, and calls `worker(first, stop, turn)` for runs, in so
// many `turns`. A bucket that would keep the others waiting gets a worker with the whole team.
template <class IsApart, class MakeWorker>
void share_buckets(Layout layout, int64_t buckets, int64_t weight, int64_t turns, const Team& team,
                   IsApart is_apart, MakeWorker make_worker) {
  const int64_t *ranks = layout.ranks, total = ranks[buckets] + buckets, most = PILE / weight;
  const int64_t giant = std::max(LONGEST_ALONE, total * turns / 4 / team.threads());
  Buffer<Range<int64_t>> runs;
  for (int64_t first = 0, stop; first < buckets; first = stop) {
    const int64_t* end = ranks + std::min(first + most, buckets) + 1;
    stop = std::upper_bound(ranks + first + 2, end, ranks[first] + most) - ranks - 1;
    while (stop > first + 1 && is_apart(first, stop)) stop = (first + stop) / 2;
    if (layout.length(first) <= giant) {
      runs.push_back({first, stop - 1});
    } else {
      auto worker = make_worker(team);
      for (int64_t turn = 0; turn < turns; ++turn) worker(first, stop, turn);
    }
  }
  const Team crew = total * weight * turns < 2 * SHORTEST_PART ? team.alone() : team;
  crew.share(size_of(runs) * turns, [&](Team::Tasks& tasks) {
    auto worker = make_worker(team.alone());
    for (int64_t task; tasks.next(task);) {
      const Range<int64_t> run = runs[task % size_of(runs)];
      worker(run.low, run.high + 1, task / size_of(runs));
    }
  });
}

template <class Bits>
class Piles {
 public:
  // Each thread makes a worker, and calls `worker(pile)`.
  template <class MakeWorker>
  void share(const Ids& ids, bool with_places, const Team& team, MakeWorker make_worker) {
    deal(ids, with_places, team);
    const auto has_band = [&](int64_t first, int64_t stop) {
      return buckets_->first_group(stop) - buckets_->first_group(first) > stop - first;
    };
    share_buckets(sort_.layout(), buckets_->count(), 1, 1, team, has_band, [&](const Team& its) {
      return [&, worker = make_worker(its), room = Room()](int64_t first, int64_t stop,
                                                           int64_t) mutable {
        worker(has_band(first, stop) ? split_band(first, room) : pile(first, stop));
      };
    });
  }

  // The values of no group.
  Pile rest() const { return pile(buckets_->count(), buckets_->count() + 1); }

 private:
  struct Room {
    Buffer<int64_t> ranks;
    Buffer<Bits> values;
    Buffer<uint32_t> places;
  };

  static Grid grid_of(Bits* values) {
    return {reinterpret_cast<char*>(values), 0, sizeof(Bits), 0};
  }

  void deal(const Ids& ids, bool with_places, const Team& team) {
    const Buckets& buckets = buckets_.emplace(ids, team.threads());
    const Grid given = values_ = ids.block[VALUES];
    places_ = Places::unmoved(ids.length());
    if (sort_.count(ids, buckets, team)) return;
    Bits* values = room_in_huge_pages(dealt_values_, sort_.room());
    uint16_t* low_ids = buckets.has_bands() ? room_in_huge_pages(low_ids_, sort_.room()) : nullptr;
    if (with_places) places_ = places_.moved_to(dealt_places_, sort_.room());
    values_ = grid_of(values);
    sort_.deal(ids, buckets, team, [&](const auto& stretch, const int64_t* targets) {
      const int64_t start = stretch.start, count = stretch.count;
      scatter(values, targets, count,
              [=](int64_t i) { return read<Bits>(given.at(0, start + i)); });
      if (low_ids) scatter(low_ids, targets, count, [=](int64_t i) { return stretch.ids[i]; });
      places_.scatter(targets, count, [=](int64_t i) { return start + i; });
    });
  }

  Pile pile(int64_t first, int64_t stop) const {
    const int64_t start = sort_.layout().start(first);
    return {buckets_->first_group(first),
            stop - first,
            sort_.layout().from(first),
            {values_.at(0, start), 0, values_.along, 0},
            places_.from(start)};
  }

  // A second counting sort, which stays in the cache.
  FRACTILE_FLAT Pile split_band(int64_t bucket, Room& room) const {
    const Pile band = pile(bucket, bucket + 1);
    const int64_t start = sort_.layout().start(bucket), length = band.layout.length(0);
    const int64_t width = buckets_->width();
    const uint16_t* low_ids = low_ids_.data() + start;
    const Bits* given = dealt_values_.data() + start;
    Bits* values = room_for(room.values, length + 1);
    const Places places = places_.low ? places_.moved_to(room.places, length + 1) : places_;
    // The count of a group becomes its cursor, and then the start of the next.
    int64_t *ranks = room_for(room.ranks, width + 1), *cursors = ranks + 1;
    std::fill_n(ranks, width + 1, 0);
    for (int64_t i = 0; i < length; ++i) ++cursors[low_ids[i] & (width - 1)];
    std::exclusive_scan(cursors, cursors + width, cursors, int64_t(0));
    in_eights(length, [=](int64_t first, auto size) {
      int64_t targets[size];
      unrolled<size>([&](auto i) { targets[i] = cursors[low_ids[first + i] & (width - 1)]++; });
      unrolled<size>([&](auto i) { values[targets[i]] = given[first + i]; });
      places.scatter(targets, size, [&](int64_t i) { return band.places[first + i]; });
    });
    const int64_t groups = buckets_->first_group(bucket + 1) - band.first_group;
    ranks[groups] = length;  // holes may hold any id
    for (int64_t i = 0, before = band.layout.ranks[0]; i <= groups; ++i) ranks[i] += before;
    return {band.first_group, groups, {ranks, 0}, grid_of(values), places};
  }

  std::optional<Buckets> buckets_;
  CountingSort sort_;
  Grid values_{};
  Places places_{};
  Buffer<Bits> dealt_values_;
  Buffer<uint16_t> low_ids_;
  Buffer<uint32_t> dealt_places_;
};

}  // namespace fractile::groups
