// A long slice with weights. One pass adds up the weight in each bin, and a second finds the values
// of the bins that reach into a wanted span of cumulative weight. See `interface.h`.
#pragma once

#include <mutex>

#include "binning.hpp"

namespace fractile {

// In fixed point, so that sums are exact in any order.
struct Weight {
  static constexpr int FRACTION_BITS = 52;
  static constexpr uint64_t UNIT = uint64_t(1) << FRACTION_BITS;
  uint64_t whole, ticks;

  static Weight of(int64_t given) { return {uint64_t(given), 0}; }

  // Adding a large number rounds off the low bits, and leaves the others as an integer. Unlike a
  // conversion, that is vectorised. The ticks come out between half a unit and one and a half.
  static Weight of(double given) {
    const double lifted = given + 0x1p52, rest = given - (lifted - 0x1p52), fine = rest + 1.5;
    const uint64_t ticks = bits_of(fine) - bits_of(1.5) + (fine - 1.5 < rest);
    return {bits_of(lifted) - bits_of(0x1p52) - 1, ticks + UNIT};
  }

  static uint64_t bits_of(double number) {
    return read<uint64_t>(reinterpret_cast<const char*>(&number));
  }

  void operator+=(Weight other) {
    const uint64_t sum = ticks + other.ticks;
    whole += other.whole + sum / UNIT, ticks = sum % UNIT;
  }

  double rounded() const { return double(whole) + double(ticks) / double(UNIT); }
};

template <class Bits>
class Weighing {
  using Key = Wide<Bits>;

 public:
  Weighing(const Reader<Bits>& reader, const FractileWeights& weights, int64_t span_count,
           const Team& team)
      : reader_(reader),
        weights_(weights),
        binning_(reader, span_count),
        totals_(binning_.bins(), Total{}) {
    weights.are_integers ? add_up<int64_t>(team) : add_up<double>(team);
  }

  void keep(const double* spans, int64_t span_count, FractileKept& kept, const Team& team) const {
    Buffer<char> is_kept(binning_.bins(), false);
    Weight passed{}, merged{};
    int64_t span = 0;
    kept.size = kept.gap_count = 0;
    const auto end_gap = [&] {
      if (merged.rounded() == 0) return;
      kept.gaps[kept.gap_count++] = {kept.size, int64_t(merged.whole), int64_t(merged.ticks)};
      merged = {};
    };
    for (int64_t bin = 0; bin < binning_.bins(); ++bin) {
      const auto [weight, count] = totals_[bin];
      if (count == 0) continue;
      while (span < span_count && spans[2 * span + 1] < passed.rounded()) ++span;
      passed += weight;
      is_kept[bin] = span < span_count && spans[2 * span] <= passed.rounded();
      if (is_kept[bin]) {
        if (kept.gap_count < span_count) end_gap();  // always, unless the sums have wrapped
        kept.size += count;
      } else {
        merged += weight;
      }
    }
    end_gap();
    if (kept.size > kept.room) return;
    const auto place = [&](int64_t& item, Key, int64_t index) {
      return item = index, has_weight(index);
    };
    kept.size = std::min(collect(reader_, binning_, is_kept, place, kept.places, kept.size, team),
                         kept.size);
  }

 private:
  struct Total {
    Weight weight;
    int64_t count;  // of the values that have any

    void add(Weight more, int64_t values) { weight += more, count += values; }
  };

  bool has_weight(int64_t index) const {
    const char* weight = weights_.data + index * weights_.stride;
    return weights_.are_integers ? read<int64_t>(weight) != 0 : read<double>(weight) != 0;
  }

  template <class Number>
  void add_up(const Team& team) {
    std::mutex mutex;
    team.share(reader_.spans(), [&](Team::Tasks& tasks) {
      Buffer<Total> totals(totals_.size(), Total{});
      reader_.scan(tasks, [&](int64_t, int64_t start, const Key* keys, int64_t size) {
        uint32_t bins[BLOCK];
        binning_.find(keys, size, bins, reader_.after(start));
        Number given[BLOCK];
        const int64_t step = weights_.stride;
        const char* first = weights_.data + start * step;
        for (int64_t i = 0; i < size; ++i) given[i] = read<Number>(first + i * step);
        uint64_t wholes[BLOCK], ticks[BLOCK];
        for (int64_t i = 0; i < size; ++i) {
          const Weight weight = Weight::of(given[i]);
          wholes[i] = weight.whole, ticks[i] = weight.ticks;
        }
        Total* all = totals.data();
        for (int64_t i = 0; i < size; ++i) all[bins[i]].add({wholes[i], ticks[i]}, given[i] != 0);
      });
      const std::lock_guard lock(mutex);
      for (int64_t bin = 0; bin < binning_.bins(); ++bin) {
        totals_[bin].add(totals[bin].weight, totals[bin].count);
      }
    });
  }

  const Reader<Bits> reader_;
  const FractileWeights weights_;
  const Binning<Key> binning_;
  Buffer<Total> totals_;
};

}  // namespace fractile
