// A stable counting sort by buckets. Each thread counts a part of the slice, and so knows where
// the values of that part go.
#pragma once

#include "../stable_sort.hpp"
#include "buckets.hpp"
#include "layout.hpp"

namespace fractile::groups {

// Whether so many buckets are the same. Runs are taken in one step, since each step of a counter
// has to wait for the last.
template <int size>
bool is_run(const int64_t* buckets) {
  using V = Vector<int64_t>;
  V same = V::all(-1);
  unrolled<size / V::lanes>(
      [&](auto v) { same = same & (V::load(buckets + v * V::lanes) == V::all(*buckets)); });
  return same.is_all();
}

struct Stretch {
  int64_t start, count;
  const int64_t *ids, *buckets;
};

// How many values of each part of a slice are in each bucket.
template <class Count>
class Histograms {
 public:
  // It also calls `look(stretch)`.
  template <class Look>
  void count(const Ids& ids, const Buckets& buckets, const Team& team, Look look) {
    const int64_t length = ids.length();
    pitch_ = buckets.count() + 1 + CACHE_LINE;
    parts_ = std::min<int64_t>(length / std::max(SHORTEST_PART, pitch_), team.threads());
    parts_ = std::min(parts_, 2 + length / 4 / pitch_);  // whose counts take little memory
    parts_ = std::max(parts_, length / largest<Count> + 1);
    room_in_huge_pages(counts_, parts_ * pitch_);
    scan(ids, buckets, team, true, [&](int64_t part, const Stretch& stretch) {
      const int64_t* found = stretch.buckets;
      Count* counts = of(part);
      Upcoming next = ids.after(stretch.start);
      in_eights(stretch.count, [&](int64_t first, auto size) {
        next.fetch_next();
        if (is_run<size>(found + first)) return void(counts[found[first]] += size);
        unrolled<size>([&](auto i) { ++counts[found[first + i]]; });
      });
      look(stretch);
    });
  }

  int64_t parts() const { return parts_; }
  Count* of(int64_t part) { return counts_.data() + part * pitch_; }

  int64_t total(int64_t bucket) const {
    int64_t sum = 0;
    for (int64_t part = 0; part < parts_; ++part) sum += counts_[part * pitch_ + bucket];
    return sum;
  }

  // Calls `visit(part, stretch)`, within each part in order.
  void scan(const Ids& ids, const Buckets& buckets, const Team& team, bool clears,
            const std::function<void(int64_t, const Stretch&)>& visit) {
    team.share(parts_, [&](Team::Tasks& tasks) {
      const int64_t none = buckets.none();
      int64_t given[STRETCH], room[STRETCH];
      for (int64_t part; tasks.next(part);) {
        if (clears) std::fill_n(of(part), pitch_, 0);
        const int64_t stop = start_of(part + 1, ids.length());
        for (int64_t start = start_of(part, ids.length()); start < stop; start += STRETCH) {
          team.stop_if_cancelled();
          const int64_t count = std::min(STRETCH, stop - start);
          ids.read(start, count, none, given);
          visit(part, Stretch{start, count, given, buckets.find(given, count, room)});
        }
      }
    });
  }

 private:
  int64_t start_of(int64_t part, int64_t length) const {
    return std::min(part * pieces(length, parts_), length);
  }

  int64_t parts_ = 0, pitch_ = 0;
  Buffer<Count> counts_;
};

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
    // Or buckets whose lengths are a power of two would compete for the same cache sets.
    const bool has_gaps = !is_in_order && ids.length() / all >= 256;
    layout_ = {ranks, has_gaps ? 16 : 0}, room_ = layout_.start(all);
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
