// Counting how many values of each part of a slice are in each bucket. A thread takes a whole part.
#pragma once

#include "../stable_sort.hpp"
#include "buckets.hpp"
#include "pages.hpp"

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
  void scan(const Ids& ids, const Buckets& buckets, const Team& team, bool clears_first,
            const std::function<void(int64_t, const Stretch&)>& visit) {
    team.share(parts_, [&](Team::Tasks& tasks) {
      const int64_t none = buckets.none();
      int64_t given[STRETCH], room[STRETCH];
      for (int64_t part; tasks.next(part);) {
        if (clears_first) std::fill_n(of(part), pitch_, 0);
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

}  // namespace fractile::groups
