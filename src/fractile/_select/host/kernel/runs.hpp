// The wanted ranks of a slice, as runs of neighbours.
#pragma once

#include <algorithm>

#include "batch.hpp"
#include "keys.hpp"

namespace fractile {

using Run = Range<int64_t>;
using Runs = Buffer<Run>;  // ascending and apart

inline int64_t rank_at(const Block& block, int64_t slice, int64_t column) {
  const int64_t rank = block[RANKS].data ? block.index_at(RANKS, slice, column) : column;
  return std::clamp<int64_t>(rank, 0, block.length - 1);
}

// Adds a run that starts no lower than the last one does.
inline void append(Runs& runs, Run run) {
  if (runs.empty() || run.low > runs.back().high + 1) return runs.push_back(run);
  runs.back().high = std::max(runs.back().high, run.high);
}

// Makes `Runs` of any ranges.
inline void tidy(Runs& runs) {
  std::sort(runs.begin(), runs.end(), [](Run a, Run b) { return a.low < b.low; });
  size_t last = 0;
  for (const Run run : runs) {
    if (run.low > runs[last].high + 1) runs[++last] = run;
    runs[last].high = std::max(runs[last].high, run.high);
  }
  runs.resize(std::min(last + 1, runs.size()));
}

inline void find_runs(const Block& block, int64_t slice, int64_t wanted, Runs& runs) {
  runs.clear();
  for (int64_t column = 0; column < wanted; ++column) {
    const int64_t rank = rank_at(block, slice, column);
    if (runs.empty() || rank < runs.back().low) runs.push_back({rank, rank});
    append(runs, {rank, rank});
  }
  tidy(runs);
}

}  // namespace fractile
