// Where values lie once they are dealt to buckets, and where they came from.
#pragma once

#include "../batch.hpp"
#include "../prefetch.hpp"
#include "pages.hpp"

namespace fractile::groups {

// The first slice, from an index on.
inline Grid from(Grid grid, int64_t index) { return {grid.at(0, index), 0, grid.along, 0}; }

// Of consecutive buckets.
struct Layout {
  const int64_t* ranks;  // how many values come before each bucket, and before the end
  int64_t gap;           // unused room after each

  int64_t start(int64_t bucket) const { return ranks[bucket] - ranks[0] + bucket * gap; }
  int64_t length(int64_t bucket) const { return ranks[bucket + 1] - ranks[bucket]; }
  Layout from(int64_t bucket) const { return {ranks + bucket, gap}; }
};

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

  Places moved_to(Buffer<uint32_t>& room, int64_t count, const Team& team = {}) const {
    const bool is_long = last > largest<uint32_t>;
    uint32_t* halves = room_in_huge_pages(room, count << is_long, team);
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

  // As `scatter`, within the cache.
  void copy(Places given, const int64_t* targets, int count) const {
    for (int i = 0; i < count; ++i) low[targets[i]] = given.low[given.first + i];
    for (int i = 0; high && i < count; ++i) high[targets[i]] = given.high[given.first + i];
  }
};

}  // namespace fractile::groups
