// Fetching from a summary whose counts are whole numbers, so that they add up alike in any order.
#pragma once

#include <algorithm>

#include "../team.hpp"
#include "grid.hpp"

namespace fractile::summary {

constexpr int64_t CHUNK = FRACTILE_SUMMARY_CHUNK;

// What `fractile_summary_add_up` wrote of one channel: the count before each chunk of bins, that
// before plus infinity, and the total.
struct Sums {
  Sums(const FractileSummary& summary, double* all, int64_t channel)
      : chunks(summary.bins / CHUNK), before(all + channel * (chunks + 2)) {}

  double through_finite() const { return before[chunks]; }
  double& total() const { return before[chunks + 1]; }

  const int64_t chunks;
  double* const before;
};

// Of the bins from `start` up to `stop`. They lie in a ring.
template <class Bits>
double sum_of_bins(const Channel<Bits>& channel, int64_t start, int64_t stop) {
  static constexpr int WAYS = 16;  // sums that don't wait for each other
  double sums[WAYS] = {}, total = 0;
  for (int64_t count; start < stop; start += count) {
    count = std::min(stop - start, channel.grid.bins - channel.grid.slot(start));
    const float* parts = reinterpret_cast<const float*>(&channel.bin(start));
    int64_t done = 0;
    for (; done + WAYS <= 2 * count; done += WAYS) {
      for (int i = 0; i < WAYS; ++i) sums[i] += parts[done + i];
    }
    for (; done < 2 * count; ++done) total += parts[done];
  }
  for (const double each : sums) total += each;
  return total;
}

template <class Bits>
void add_up(const Channel<Bits>& channel, const Sums& sums) {
  sums.before[0] = channel.infinity(false).count();
  for (int64_t chunk = 0; chunk < sums.chunks; ++chunk) {
    const int64_t stop = std::min((chunk + 1) * CHUNK, channel.grid.used);
    sums.before[chunk + 1] = sums.before[chunk] + sum_of_bins(channel, chunk * CHUNK, stop);
  }
  sums.total() = sums.through_finite() + channel.infinity(true).count();
}

// Of minus infinity and the bins before that `index`.
template <class Bits>
double count_before(const Channel<Bits>& channel, const Sums& sums, int64_t index) {
  index = std::clamp<int64_t>(index, 0, channel.grid.used);
  return sums.before[index / CHUNK] + sum_of_bins(channel, index - index % CHUNK, index);
}

// As in `bins/entries.py`: an infinity, one of the two ends, or a bin without those.
struct Entry {
  Range<int64_t> keys;
  double before, through;  // the cumulative counts
  int end = 0;             // -1 for the smallest finite value, and 1 for the largest
};

// The first that is not empty, and whose cumulative count reaches the `target`.
template <class Bits>
Entry entry_reaching(const Channel<Bits>& channel, const Sums& sums, double target) {
  const BinGrid<Bits>& grid = channel.grid;
  const double start = sums.before[0], stop = sums.through_finite();
  const double inner_stop = stop - (grid.low < grid.high);
  target = std::max(target, 0.5);
  if (target <= start) return {{-grid.INFINITE, -grid.INFINITE}, 0, start};
  if (!(target <= stop)) return {{grid.INFINITE, grid.INFINITE}, stop, sums.total()};
  if (target <= start + 1) return {{grid.low, grid.low}, start, start + 1, -1};
  if (target > inner_stop) return {{grid.high, grid.high}, inner_stop, stop, 1};
  const double* ends = sums.before + 1;
  const int64_t chunk = std::lower_bound(ends, ends + sums.chunks - 1, target) - ends;
  int64_t index = std::min(chunk * CHUNK, grid.used - 1);
  double before = sums.before[chunk];
  for (; index + 1 < grid.used && before + channel.bin(index).count() < target; ++index) {
    before += channel.bin(index).count();
  }
  const double through = before + channel.bin(index).count();
  return {grid.edges(index), std::max(before, start + 1), std::min(through, inner_stop)};
}

}  // namespace fractile::summary
