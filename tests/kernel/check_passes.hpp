// The passes over batches, and those that add up weights.
#pragma once

#include <utility>

#include "expect.hpp"
#include "samples.hpp"

// Whether every pass agreed with the last.
template <class Type>
bool narrow(std::vector<Sample<Type>>& batches, const std::vector<int64_t>& ranks,
            std::vector<typename Type::Stored>& found, bool changes) {
  const int64_t slices = batches[0].values.slices();
  FractileTeam team{int(1 + random_bits() % 3), 0};
  FractileCensus* census;
  std::vector<int64_t> totals(2 * slices);
  bool agrees = true;
  fractile_census_start(&Type::format, slices, &census);
  while (census) {
    for (Sample<Type>& batch : batches) {
      FractileSlices given = batch.described();
      given.axes = 2, ++given.shape, ++given.values.strides;
      if (given.present.data) ++given.present.strides;
      expect(fractile_census_add(&given, census, &team) == FRACTILE_DONE, "a batch is counted");
    }
    agrees &= fractile_census_totals(census, totals.data()) != 0;
    FractileCensus* next;
    fractile_census_narrow(census, ranks.data(), int64_t(ranks.size()) / slices,
                           reinterpret_cast<char*>(found.data()), &next, &team);
    fractile_census_free(std::exchange(census, next));
    for (Sample<Type>& batch : batches) {
      for (int64_t i = 0; changes && i < batch.length; ++i) batch.values.set(0, i, Type::near(-99));
    }
  }
  return agrees;
}

template <class Type>
void check_census(Type) {
  if (Type::is_float && Type::format.bytes == 2) return;
  for (int turn = 0; turn < 2 * PATTERNS; ++turn) {
    context =
        "a census, turn " + std::to_string(turn) + ", bytes " + std::to_string(Type::format.bytes);
    const int64_t slices = turn < PATTERNS ? 1 + random_bits() % 40 : 1;
    const int64_t wanted = turn % 3 ? 3 : 40, longest = turn < PATTERNS ? 100 : 20000;
    std::vector<Sample<Type>> batches;
    for (const int64_t length : {longest, int64_t(0), int64_t(random_bits() % longest)}) {
      batches.emplace_back(1, slices, length, turn % PATTERNS, int(random_bits() % LAYOUTS),
                           turn % 4 == 0);
    }
    std::vector<int64_t> ranks;
    std::vector<typename Sample<Type>::Number> expected;
    for (int64_t slice = 0; slice < slices; ++slice) {
      decltype(expected) sorted;
      for (Sample<Type>& batch : batches) {
        for (const auto each : batch.sorted(slice)) sorted.push_back(each);
      }
      std::sort(sorted.begin(), sorted.end());
      for (int64_t i = 0; i < wanted; ++i) {
        ranks.push_back(random_bits() % sorted.size()), expected.push_back(sorted[ranks.back()]);
      }
    }
    std::vector<typename Type::Stored> found(ranks.size());
    expect(narrow(batches, ranks, found, false), "the passes agree");
    for (size_t i = 0; i < ranks.size(); ++i)
      expect(Type::decode(found[i]) == expected[i], "value");
    const bool has_one_pass = Type::format.bytes <= 2;
    expect(turn % PATTERNS != RISING || narrow(batches, ranks, found, true) == has_one_pass,
           "a change is seen");
  }
}

// For 32-bit integers, which are their own keys. The weights are eighths.
inline void check_weighed_table() {
  for (const int64_t rows : {1, 5, 40}) {
    context = "a table of weights with " + std::to_string(rows) + " rows";
    static constexpr int SHIFT = 1, WIDTH = 2;
    Sample<Plain<int32_t>> sample(1, 1, 3000 + rows, BELL, int(rows % LAYOUTS), false);
    std::vector<int64_t> starts, sums(2 * rows << WIDTH), eighths(rows << WIDTH);
    std::vector<double> weights;
    for (int64_t row = 0; row < rows; ++row)
      starts.push_back((int64_t(random_bits() % 30) - 15) * 8);
    std::sort(starts.begin(), starts.end());
    for (int64_t i = 0; i < sample.length; ++i) {
      const int64_t key = sample.number(0, i), weight = random_bits() % 20;
      const auto row = std::find(starts.begin(), starts.end(), key - (key & 7));
      weights.push_back(double(weight) / 8);
      if (row != starts.end())
        eighths[((row - starts.begin()) << WIDTH) + ((key & 7) >> SHIFT)] += weight;
    }
    const FractileSlices slice = sample.described();
    const FractileWeights given{reinterpret_cast<const char*>(weights.data()), 8, false};
    const FractileTable table{starts.data(), rows, SHIFT, WIDTH, sums.data()};
    FractileTeam team{1, 0};
    fractile_weigh_table(&slice, &given, &table, &team);
    for (size_t bin = 0; bin < eighths.size(); ++bin) {
      expect(sums[2 * bin] == eighths[bin] / 8 && sums[2 * bin + 1] == eighths[bin] % 8 << 49,
             "a bin");
    }
  }
}
