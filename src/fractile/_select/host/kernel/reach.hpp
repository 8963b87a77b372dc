// Where the cumulative weight of a long slice reaches some targets. The weight in each bin tells
// which bins to sort. See `interface.h`.
#pragma once

#include <algorithm>
#include <numeric>

#include "sorted_bins.hpp"

namespace fractile {

// In fixed point, as the caller's arrays hold it: a whole part, and then the ticks of a fraction.
template <class Index>
struct Fixed {
  static constexpr int FRACTION_BITS = sizeof(Index) == 8 ? 52 : 30;
  static constexpr uint64_t UNIT = uint64_t(1) << FRACTION_BITS;
  uint64_t whole, ticks;

  static Fixed at(const char* whole, const char* ticks) {
    return {uint64_t(read<Index>(whole)), uint64_t(read<Index>(ticks))};
  }

  Fixed operator+(Fixed other) const {
    const uint64_t sum = ticks + other.ticks;
    return {whole + other.whole + sum / UNIT, sum % UNIT};
  }
  bool operator<(Fixed other) const {
    return whole != other.whole ? whole < other.whole : ticks < other.ticks;
  }
};

// For one slice. The targets take the role of ranks, and the weights before them that of results.
template <class Bits, class Index>
class Reaching {
  using Weight = Fixed<Index>;

 public:
  Reaching(const Reader<Bits>& reader, int64_t wanted, const Team& team)
      : block_(reader.block), team_(team), bins_(reader, wanted, team), columns_(wanted) {
    std::iota(columns_.begin(), columns_.end(), 0);
    std::sort(columns_.begin(), columns_.end(),
              [&](int64_t a, int64_t b) { return given_target(a) < given_target(b); });
  }

  void operator()() {
    const Buffer<Weight> below = add_up();
    const auto target = [&](int64_t column) {
      return std::min(given_target(column), below.back());
    };
    Buffer<int64_t> holding, chosen;  // the bin of each target, and each of those once
    for (const int64_t column : columns_) {
      holding.push_back(std::lower_bound(below.begin() + 1, below.end() - 1, target(column)) -
                        below.begin() - 1);
    }
    std::sort(holding.begin(), holding.end());  // as they are, unless a weight is negative
    std::unique_copy(holding.begin(), holding.end(), std::back_inserter(chosen));
    bins_.sort(chosen);
    Weight passed{};
    for (int64_t i = 0, next = 0; i < size_of(columns_); ++i) {
      const int64_t bin = holding[i], size = bins_.first_rank(bin + 1) - bins_.first_rank(bin);
      if (i == 0 || bin != holding[i - 1]) passed = below[bin], next = 0;
      const auto* items = bins_.sorted(bin);
      const Weight wanted = target(columns_[i]);
      for (; next + 1 < size && passed + weight(items[next].place) < wanted; ++next)
        passed = passed + weight(items[next].place);
      block_.set_index(PLACES, 0, columns_[i], size ? int64_t(items[next].place) : 0);
      block_.set_index(RESULTS, 0, columns_[i], int64_t(passed.whole));
      block_.set_index(RESULTS, 0, size_of(columns_) + columns_[i], int64_t(passed.ticks));
    }
  }

 private:
  Weight given_target(int64_t column) const {
    return Weight{} +
           Weight::at(block_[RANKS].at(0, column), block_[RANKS].at(0, size_of(columns_) + column));
  }
  Weight weight(int64_t index) const {
    return Weight::at(block_[WEIGHTS].at(0, index), block_[TICKS].at(0, index));
  }

  // The weight below each bin, and the total.
  Buffer<Weight> add_up() {
    const int64_t bins = bins_.bins();
    Buffer<Weight> totals(team_.threads() * bins, Weight{}), below(bins + 1, Weight{});
    bins_.count([&](int64_t part, int64_t start, const uint32_t* found, int64_t size) {
      const Grid whole = block_[WEIGHTS], ticks = block_[TICKS];
      Weight* its = totals.data() + part * bins;
      for (int64_t i = 0; i < size; ++i) {
        its[found[i]] = its[found[i]] + Weight::at(whole.at(0, start + i), ticks.at(0, start + i));
      }
    });
    for (int64_t bin = 0; bin < bins; ++bin) {
      below[bin + 1] = below[bin];
      for (int64_t i = bin; i < size_of(totals); i += bins)
        below[bin + 1] = below[bin + 1] + totals[i];
    }
    return below;
  }

  const Block block_;
  const Team team_;
  SortedBins<Bits> bins_;
  Buffer<int64_t> columns_;  // in the order of their targets
};

template <class Bits>
void reach(Order<Bits> order, const Batch& batch, int64_t wanted, const Team& team) {
  const bool shares_slices =
      batch.first_row().length > 2 * SPAN && batch.blocks(1) < 4 * team.threads();
  const Team outer = shares_slices ? team.alone() : team,
             inner = shares_slices ? team : team.alone();
  outer.share(batch.blocks(1), [&](Team::Tasks& tasks) {
    for (int64_t task; tasks.next(task);) {
      const Reader<Bits> reader(order, batch.block(task, 1));
      reader.block.index_bytes == 4 ? Reaching<Bits, int32_t>(reader, wanted, inner)()
                                    : Reaching<Bits, int64_t>(reader, wanted, inner)();
    }
  });
}

}  // namespace fractile
