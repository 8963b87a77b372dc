// Sharing slices, or the groups of one, among threads.
#pragma once

#include "../batch.hpp"
#include "layout.hpp"
#include "limits.hpp"

namespace fractile::groups {

// Calls `work(start, stop)` for pieces of the numbers below `count`.
inline void share_range(int64_t count, int64_t each, const Team& team,
                        const std::function<void(int64_t, int64_t)>& work) {
  team.share(pieces(count, each), [&](Team::Tasks& tasks) {
    for (int64_t task; tasks.next(task);) work(task * each, std::min((task + 1) * each, count));
  });
}

// Each thread makes a worker, which keeps its memory from job to job. It may use the given team.
template <class... Job>
using Worker = std::function<void(const Job&...)>;
template <class... Job>
using MakeWorker = std::function<Worker<Job...>(const Team&)>;

// For blocks of `width` slices. Many get a thread each, and few get all threads in turn.
inline void share_slices(const Batch& batch, int64_t width, int64_t groups, const Team& team,
                         const MakeWorker<Block>& make_worker) {
  const int64_t blocks = batch.blocks(width);
  const int64_t effort = width * (batch.first_row().length + groups + 1);
  const bool are_many = blocks >= 4 * team.threads() || effort < 2 * SHORTEST_PART;
  const int64_t per_task = pieces(SHORTEST_PART, effort);
  (are_many ? team : team.alone()).share(pieces(blocks, per_task), [&](Team::Tasks& tasks) {
    const auto worker = make_worker(are_many ? team.alone() : team);
    for (int64_t task; tasks.next(task);) {
      const int64_t stop = std::min((task + 1) * per_task, blocks);
      for (int64_t number = task * per_task; number < stop; ++number)
        worker(batch.block(number, width));
    }
  });
}

// Consecutive buckets.
struct Span {
  int64_t first, stop;
};

// Adds to `spans`. Each has at most so many values and buckets, or else one bucket.
inline void cut(Layout layout, Span all, int64_t most, Buffer<Span>& spans) {
  const int64_t* ranks = layout.ranks;
  for (int64_t first = all.first; first < all.stop; first = spans.back().stop) {
    const int64_t* end = ranks + std::min(first + most, all.stop) + 1;
    spans.push_back(
        {first, std::upper_bound(ranks + first + 2, end, ranks[first] + most) - ranks - 1});
  }
}

// A worker gets a span and one of so many `turns`. A span that would keep the other threads waiting
// gets them all.
inline void share_spans(Layout layout, const Buffer<Span>& spans, int64_t turns, const Team& team,
                        const MakeWorker<Span, int64_t>& make_worker) {
  if (spans.empty()) return;
  const int64_t total = layout.ranks[spans.back().stop], count = size_of(spans);
  const int64_t longest = std::max(LONGEST_ALONE, total * turns / 4 / team.threads());
  const auto is_giant = [&](Span span) { return layout.length(span.first) > longest; };
  for (const Span span : spans) {
    for (int64_t turn = 0; is_giant(span) && turn < turns; ++turn) make_worker(team)(span, turn);
  }
  team.share(count * turns, [&](Team::Tasks& tasks) {
    const auto worker = make_worker(team.alone());
    for (int64_t task; tasks.next(task);) {
      if (!is_giant(spans[task % count])) worker(spans[task % count], task / count);
    }
  });
}

}  // namespace fractile::groups
