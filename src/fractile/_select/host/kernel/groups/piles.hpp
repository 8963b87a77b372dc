// Bringing the values of each group of a slice together, and handing them to threads in piles.
#pragma once

#include <numeric>
#include <optional>

#include "counting_sort.hpp"

namespace fractile::groups {

// Where values came from in their slice. Without `data`, they have not moved.
struct Places {
  char* data;
  int64_t first, last;  // of this view, and of the slice

  int64_t bytes() const { return last >> 32 ? 8 : 4; }
  Places from(int64_t index) const { return {data, first + index, last}; }

  // It lies within the slice even if it was never set.
  int64_t operator[](int64_t index) const {
    if (!data) return first + index;
    const char* place = data + (first + index) * bytes();
    const uint64_t found = bytes() == 4 ? read<uint32_t>(place) : read<uint64_t>(place);
    return int64_t(std::min(found, uint64_t(last)));
  }
  void set(int64_t index, int64_t place) const {
    char* to = data + (first + index) * bytes();
    bytes() == 4 ? write(to, uint32_t(place)) : write(to, place);
  }

  static Places in(Buffer<char>& buffer, int64_t count, int64_t length) {
    Places places{nullptr, 0, length - 1};
    places.data = room_in_huge_pages(buffer, count * places.bytes());
    return places;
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
    Buffer<char> places;
  };

  static Grid grid_of(Bits* values) {
    return {reinterpret_cast<char*>(values), 0, sizeof(Bits), 0};
  }

  void deal(const Ids& ids, bool with_places, const Team& team) {
    const Buckets& buckets = buckets_.emplace(ids, team.threads());
    const Grid given = values_ = ids.block[VALUES];
    places_ = {nullptr, 0, ids.length() - 1};
    if (sort_.count(ids, buckets, team)) return;
    Bits* values = room_in_huge_pages(dealt_values_, sort_.room());
    uint16_t* low_ids = buckets.has_bands() ? room_in_huge_pages(low_ids_, sort_.room()) : nullptr;
    if (with_places) places_ = Places::in(dealt_places_, sort_.room(), ids.length());
    values_ = grid_of(values);
    sort_.deal(ids, buckets, team, [&](const auto& stretch, const int64_t* targets) {
      const auto [start, count, found, _] = stretch;
      const Grid from = given;  // copies, which no write can change
      const Places places = places_;
      scatter(values, targets, count,
              [&, start = start](int64_t i) { return read<Bits>(from.at(0, start + i)); });
      if (low_ids)
        scatter(low_ids, targets, count, [found = found](int64_t i) { return uint16_t(found[i]); });
      for (int64_t i = 0; places.data && i < count; ++i) places.set(targets[i], start + i);
    });
  }

  template <class Item, class ItemAt>
  static void scatter(Item* to, const int64_t* targets, int64_t count, ItemAt item_at) {
    for (int64_t i = 0; i < count; ++i) {
      Upcoming(to + targets[i], CACHE_LINE, 0).fetch_next();
      to[targets[i]] = item_at(i);
    }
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
  Pile split_band(int64_t bucket, Room& room) const {
    const Pile band = pile(bucket, bucket + 1);
    const int64_t start = sort_.layout().start(bucket), length = band.layout.length(0);
    const int64_t groups = buckets_->width();
    const uint16_t* low_ids = low_ids_.data() + start;
    const Bits* given = dealt_values_.data() + start;
    int64_t* ranks = room_for(room.ranks, groups + 2);
    std::fill_n(ranks, groups + 2, 0);
    for (int64_t i = 0; i < length; ++i) ++ranks[2 + (low_ids[i] & (groups - 1))];
    std::partial_sum(ranks, ranks + groups + 2, ranks);
    Bits* values = room_for(room.values, length + 1);
    const Places places =
        places_.data ? Places::in(room.places, length + 1, places_.last + 1) : places_;
    for (int64_t i = 0; i < length; ++i) {
      const int64_t target = ranks[1 + (low_ids[i] & (groups - 1))]++;
      values[target] = given[i];
      if (places.data) places.set(target, band.places[i]);
    }
    for (int64_t group = 0; group <= groups; ++group) ranks[group] += band.layout.ranks[0];
    return {band.first_group, groups, {ranks, 0}, grid_of(values), places};
  }

  std::optional<Buckets> buckets_;
  CountingSort sort_;
  Grid values_{};
  Places places_{};
  Buffer<Bits> dealt_values_;
  Buffer<uint16_t> low_ids_;
  Buffer<char> dealt_places_;
};

}  // namespace fractile::groups
