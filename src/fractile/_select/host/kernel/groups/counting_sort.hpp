// A stable counting sort by buckets. Each thread counts a part of the slice, and so knows where
// the values of that part go.
#pragma once

#include "histograms.hpp"
#include "layout.hpp"

namespace fractile::groups {

class CountingSort {
 public:
  // Returns whether the values are in order as they are.
  bool count(const Ids& ids, const Buckets& buckets, const Team& team) {
    std::atomic<bool> is_in_order{!buckets.has_bands()};
    cursors_.count(ids, buckets, team, [&](const Stretch& stretch) {
      if (is_in_order && !ascends(ids, stretch)) is_in_order = false;
    });
    const int64_t all = buckets.count() + 1;
    int64_t* ranks = room_in_huge_pages(ranks_, all + 1);
    ranks[0] = 0;
    for (int64_t bucket = 0, rank = 0; bucket < all; ++bucket)
      ranks[bucket + 1] = rank += cursors_.total(bucket);
    const bool has_gaps = !is_in_order && ids.length() / all >= SHORTEST_SPACED;
    layout_ = {ranks, has_gaps ? GAP : 0}, room_ = layout_.start(all);
    return is_in_order;
  }

  const Layout& layout() const { return layout_; }
  int64_t room() const { return room_; }

  // Calls `move(stretch, targets)`. If the ids have changed since they were counted, targets repeat
  // and leave holes, but they stay within the room.
  void deal(const Ids& ids, const Buckets& buckets, const Team& team,
            const std::function<void(const Stretch&, const int64_t*)>& move) {
    for (int64_t bucket = 0; bucket <= buckets.count(); ++bucket) {
      for (int64_t part = 0, next = layout_.start(bucket); part < cursors_.parts(); ++part)
        next += std::exchange(cursors_.of(part)[bucket], next);
    }
    cursors_.scan(ids, buckets, team, false, [&](int64_t part, const Stretch& stretch) {
      int64_t targets[STRETCH];
      advance(cursors_.of(part), stretch.buckets, stretch.count, ids.after(stretch.start), targets);
      move(stretch, targets);
    });
  }

 private:
  static bool ascends(const Ids& ids, const Stretch& stretch) {
    int64_t before = 0;
    if (stretch.start) ids.read(stretch.start - 1, 1, ids.groups(), &before);
    int64_t steps = stretch.ids[0] - before;
    for (int64_t i = 1; i < stretch.count; ++i) steps |= stretch.ids[i] - stretch.ids[i - 1];
    return steps >= 0;
  }

  FRACTILE_FLAT void advance(int64_t* __restrict cursors, const int64_t* buckets, int64_t count,
                             Upcoming upcoming, int64_t* __restrict targets) const {
    const int64_t room = room_;
    in_eights(count, [&](int64_t first, auto size) {
      upcoming.fetch_next();
      if (is_run<size>(buckets + first)) {
        const int64_t next = std::min(cursors[buckets[first]] += size, room) - size;
        unrolled<size>([&](auto i) { targets[first + i] = next + i; });
      } else {
        unrolled<size>([&](auto i) {
          targets[first + i] = std::min(cursors[buckets[first + i]]++, room - 1);
        });
      }
    });
  }

  Histograms<int64_t> cursors_;
  Buffer<int64_t> ranks_;
  Layout layout_{};
  int64_t room_ = 0;
};

}  // namespace fractile::groups
