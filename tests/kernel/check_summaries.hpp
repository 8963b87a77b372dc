// Filling a summary and fetching from it. The Python tests compare its bins with those of NumPy.
#pragma once

#include "expect.hpp"
#include "samples.hpp"

template <class Type>
struct Summary {
  using Number = typename Type::Stored;

  Summary(int64_t channels, int64_t bins)
      : channels(channels), bins(bins), counts(channels * (bins + 2) * 2) {
    for (int64_t i = 0; i < channels; ++i) ends.push_back(INFINITY), ends.push_back(-INFINITY);
  }

  FractileSummary described() {
    return {channels, bins, counts.data(), reinterpret_cast<char*>(ends.data()), sizeof(Number)};
  }

  void widen(Sample<Type>& batch) {
    std::vector<Number> wider = ends;
    Array<char> has_missing(1, channels, 1, ROWS);
    const FractileSlices given = batch.described();
    const FractileSummary summary = described();
    fractile_extremes(&given, pairs_in(wider), has_missing.described(), &team);
    const std::vector<float> before = counts;
    const bool fits = fractile_summary_fits(&summary, pairs_in(wider).data);
    fractile_summary_regrid(&summary, pairs_in(wider).data, &team);
    expect(!fits || counts == before, "counts that fit stay");
    for (int64_t i = 0; i < channels; ++i) {
      expect(has_missing.get(i, 0) == (int64_t(batch.sorted(i).size()) < batch.length), "the flag");
    }
    ends = wider;
  }

  void count(Sample<Type>& batch) {
    const FractileSlices given = batch.described();
    const int64_t strides[] = {0, (bins + 2) * 8, 8};
    fractile_bin(&given, pairs_in(ends), bins, {reinterpret_cast<char*>(counts.data()), strides},
                 &team);
  }

  static FractileArray pairs_in(std::vector<Number>& numbers) {
    static constexpr int64_t strides[] = {0, 2 * sizeof(Number), sizeof(Number)};
    return {reinterpret_cast<char*>(numbers.data()), strides};
  }

  int64_t channels, bins;
  std::vector<float> counts;
  std::vector<Number> ends;
  FractileTeam team{int(1 + random_bits() % 3), 0};
};

template <class Type>
void check_fetching(Summary<Type>& summary, std::vector<Sample<Type>>& batches) {
  static constexpr int64_t WANTED = 12;
  const int64_t size = summary.channels * WANTED, width = summary.bins / FRACTILE_SUMMARY_CHUNK + 2;
  std::vector<std::vector<typename Type::Stored>> sorted(summary.channels);
  std::vector<double> sums(summary.channels * width), targets, counts(3 * size), before(size);
  std::vector<typename Type::Stored> edges(2 * size);
  std::vector<int64_t> indices;
  for (int64_t channel = 0; channel < summary.channels; ++channel) {
    auto& all = sorted[channel];
    for (Sample<Type>& batch : batches) {
      for (const auto each : batch.sorted(channel)) all.push_back(each);
    }
    std::sort(all.begin(), all.end());
    for (int64_t i = 0; i < WANTED; ++i) {
      targets.push_back(double(i * int64_t(all.size()) / (WANTED - 1)));
      indices.push_back(i * summary.bins / (WANTED - 3) - 1);
    }
  }
  const FractileSummary given = summary.described();
  fractile_summary_add_up(&given, sums.data(), &summary.team);
  fractile_summary_reach(&given, sums.data(), targets.data(), WANTED,
                         reinterpret_cast<char*>(edges.data()), counts.data());
  fractile_summary_count(&given, sums.data(), indices.data(), WANTED, before.data());
  for (int64_t i = 0; i < size; ++i) {
    const auto& all = sorted[i / WANTED];
    expect(sums[(i / WANTED + 1) * width - 1] == double(all.size()), "the total");
    if (all.empty()) continue;
    const int64_t stop = int64_t(counts[size + i]), start = stop - int64_t(counts[i]);
    expect(start < std::max(targets[i], 1.0) && targets[i] <= stop, "the entry reaches its target");
    expect(edges[i] <= all[start] && all[stop - 1] <= edges[size + i], "its edges hold its values");
    expect(!counts[2 * size + i] || (edges[i] == edges[size + i] && counts[i] == 1), "an end");
    const auto is_infinite = [&](double end) {
      return double(std::count(all.begin(), all.end(), end));
    };
    const int64_t column = i % WANTED;
    expect(column ? before[i] >= before[i - 1] : before[i] == is_infinite(-INFINITY),
           "counts grow");
    expect(column + 1 < WANTED || before[i] == double(all.size()) - is_infinite(INFINITY),
           "all bins");
  }
}

// Merging bins must give what counting on the last grid gives.
template <class Type>
void check_summary(Type) {
  if constexpr (std::is_floating_point_v<typename Type::Stored>) {
    for (int turn = 0; turn < 3 * PATTERNS; ++turn) {
      context = "summary, turn " + std::to_string(turn);
      const int64_t channels = 1 + random_bits() % 9, bins = turn % 3 ? 64 << turn % 5 : 8192;
      std::vector<Sample<Type>> batches;
      for (const int pattern : {turn / 3, int(random_bits() % PATTERNS)}) {
        const int64_t length = random_bits() % 2 ? bins + 77 : 1 + turn * 9;
        batches.emplace_back(1, channels, length, pattern, int(random_bits() % LAYOUTS),
                             turn % 4 == 0);
      }
      Summary<Type> in_turn(channels, bins), at_once(channels, bins);
      for (Sample<Type>& batch : batches)
        in_turn.widen(batch), in_turn.count(batch), at_once.widen(batch);
      for (Sample<Type>& batch : batches) at_once.count(batch);
      expect(in_turn.counts == at_once.counts, "the counts");
      check_fetching(in_turn, batches);
    }
  }
}
