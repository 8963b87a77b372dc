// Bringing the values of each group of a slice together, and handing them to threads in piles.
#pragma once

#include <numeric>
#include <optional>

#include "counting_sort.hpp"
#include "sharing.hpp"

namespace fractile::groups {

// Consecutive groups, each with its values in their first order.
struct Pile {
  int64_t first_group, groups;
  Layout layout;
  Grid values;
  Places places;

  // As slices.
  Block all() const { return part(0, layout.start(groups) - layout.gap); }
  Block group(int64_t number) const { return part(layout.start(number), layout.length(number)); }
  Block part(int64_t start, int64_t length) const {
    return {{from(values, start)}, 1, length, length, 8};
  }
};

enum Purpose { FOR_VALUES, FOR_PLACES, FOR_ORDER };  // for an order, NaNs are in no group

class Piles {
 public:
  Piles(const FractileGroups& given, Purpose purpose, const Team& team)
      : given_(given), bytes_(given.slices.format.bytes), purpose_(purpose), team_(team) {}

  void share(const Block& slice, const MakeWorker<Pile>& make_worker) {
    deal(slice);
    Buffer<Span> spans;
    int64_t first = 0;
    for (int64_t bucket = 0; buckets_->has_bands() && bucket < buckets_->count(); ++bucket) {
      if (groups_in(bucket) == 1) continue;
      cut(sort_.layout(), {first, bucket}, PILE, spans);
      spans.push_back({bucket, first = bucket + 1});
    }
    cut(sort_.layout(), {first, buckets_->count()}, PILE, spans);
    share_spans(sort_.layout(), spans, 1, team_, [&](const Team& team) {
      return [this, use = make_worker(team), room = Room()](Span span, int64_t) mutable {
        use(groups_in(span.first) == 1 ? pile(span) : split_band(span.first, room));
      };
    });
  }

  // The values of no group.
  Pile rest() const { return pile({buckets_->count(), buckets_->count() + 1}); }

 private:
  struct Room {
    Buffer<int64_t> ranks;
    Buffer<char> values;
    Buffer<uint32_t> places;
  };

  int64_t groups_in(int64_t bucket) const {
    return buckets_->first_group(bucket + 1) - buckets_->first_group(bucket);
  }

  void deal(const Block& slice) {
    const Ids ids(given_, slice, purpose_ == FOR_ORDER);
    const Buckets& buckets = buckets_.emplace(ids, team_.threads());
    values_ = slice[VALUES], places_ = Places::unmoved(slice.length);
    if (sort_.count(ids, buckets, team_)) return;
    const int64_t room = sort_.room();
    values_ = {room_in_huge_pages(dealt_.values, room * bytes_, team_), 0, bytes_, 0};
    LowId* low_ids = buckets.has_bands() ? room_in_huge_pages(low_ids_, room, team_) : nullptr;
    if (purpose_ != FOR_VALUES) places_ = places_.moved_to(dealt_.places, room, team_);
    sort_.deal(ids, buckets, team_, [&](const Stretch& stretch, const int64_t* targets) {
      const int64_t start = stretch.start, count = stretch.count;
      with_width(bytes_, [&, given = from(slice[VALUES], start)](auto bits) {
        using Bits = decltype(bits);
        scatter(reinterpret_cast<Bits*>(values_.data), targets, count,
                [=](int64_t i) { return read<Bits>(given.at(0, i)); });
      });
      if (low_ids) scatter(low_ids, targets, count, [=](int64_t i) { return stretch.ids[i]; });
      places_.scatter(targets, count, [=](int64_t i) { return start + i; });
    });
  }

  Pile pile(Span span) const {
    const int64_t start = sort_.layout().start(span.first);
    return {buckets_->first_group(span.first), span.stop - span.first,
            sort_.layout().from(span.first), from(values_, start), places_.from(start)};
  }

  // A second counting sort, which stays in the cache.
  FRACTILE_FLAT Pile split_band(int64_t bucket, Room& room) const {
    const Pile band = pile({bucket, bucket + 1});
    const int64_t length = band.layout.length(0), width = buckets_->width();
    const LowId* low_ids = low_ids_.data() + sort_.layout().start(bucket);
    const Grid values{room_for(room.values, length * bytes_ + 1), 0, bytes_, 0};
    const Places places = places_.low ? places_.moved_to(room.places, length + 1) : places_;
    // The count of a group becomes its cursor, and then the start of the next.
    int64_t *ranks = room_for(room.ranks, width + 1), *cursors = ranks + 1;
    std::fill_n(ranks, width + 1, 0);
    for (int64_t i = 0; i < length; ++i) ++cursors[low_ids[i] & (width - 1)];
    std::exclusive_scan(cursors, cursors + width, cursors, int64_t(0));
    with_width(bytes_, [&](auto bits) {
      const auto* given = reinterpret_cast<decltype(bits)*>(band.values.data);
      auto* sorted = reinterpret_cast<decltype(bits)*>(values.data);
      in_eights(length, [=](int64_t first, auto size) {
        int64_t targets[size];
        unrolled<size>([&](auto i) { targets[i] = cursors[low_ids[first + i] & (width - 1)]++; });
        unrolled<size>([&](auto i) { sorted[targets[i]] = given[first + i]; });
        if (places.low) places.copy(band.places.from(first), targets, size);
      });
    });
    const int64_t groups = groups_in(bucket);
    ranks[groups] = length;  // holes may hold any id
    for (int64_t i = 0, before = band.layout.ranks[0]; i <= groups; ++i) ranks[i] += before;
    return {band.first_group, groups, {ranks, 0}, values, places};
  }

  const FractileGroups& given_;
  const int64_t bytes_;  // of a value
  const Purpose purpose_;
  const Team team_;
  std::optional<Buckets> buckets_;
  CountingSort sort_;
  Grid values_{};
  Places places_{};
  Room dealt_;
  Buffer<LowId> low_ids_;
};

}  // namespace fractile::groups
