// A long slice with weights. One pass adds up the weight in each bin, and a second finds the values
// of the bins that reach into a wanted span of cumulative weight. Of a long tie, it finds only
// those that lie in the span. See `interface.h`.
#pragma once

#include <mutex>

#include "binning.hpp"
#include "weight.hpp"

namespace fractile {

// A place in the sorted slice.
struct Cursor {
  Weight passed;
  int64_t span;  // the first that the last step did not start beyond
};

// Going through the sorted values, in pieces that may come in any order. What lies in a span is
// counted, and what lies before one is merged into a gap.
class Walk {
 public:
  Walk(const double* spans, int64_t count)
      : spans_(spans), count_(count), merged_(count + 1, Weight{}), kept_(count + 1, 0) {}

  // Steps over so much weight, and tells whether that reaches into a span.
  bool advance(Cursor& cursor, Weight weight) const {
    const double start = cursor.passed.rounded();
    while (cursor.span < count_ && spans_[2 * cursor.span + 1] < start) ++cursor.span;
    cursor.passed += weight;
    return cursor.span < count_ && spans_[2 * cursor.span] <= cursor.passed.rounded();
  }

  // What became of the values of the last step.
  void note(const Cursor& cursor, bool are_kept, Weight weight, int64_t values) {
    if (are_kept) {
      kept_[cursor.span] += values;
    } else {
      merged_[cursor.span] += weight;
    }
  }

  void write_gaps(FractileKept& kept) const {
    int64_t before = 0;
    kept.gap_count = 0;
    for (int64_t span = 0; span <= count_; before += kept_[span++]) {
      const Weight gap = merged_[span];
      if (gap.rounded() == 0) continue;
      kept.gaps[kept.gap_count++] = {before, int64_t(gap.whole), int64_t(gap.ticks)};
    }
  }

 private:
  const double* const spans_;
  const int64_t count_;
  Buffer<Weight> merged_;
  Buffer<int64_t> kept_;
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
    Walk walk(spans, span_count);
    Buffer<char> is_kept(binning_.bins(), false), is_cut(binning_.bins(), false);
    Buffer<Cursor> starts(binning_.bins());
    Cursor cursor{};
    int64_t in_whole_bins = 0, in_cut_bins = 0;
    for (int64_t bin = 0; bin < binning_.bins(); ++bin) {
      const auto [weight, count] = totals_[bin];
      if (count == 0) continue;
      starts[bin] = cursor;
      const bool is_wanted = walk.advance(cursor, weight);
      is_cut[bin] = is_wanted && binning_.is_constant(bin) && count > LONG_TIE;
      is_kept[bin] = is_wanted && !is_cut[bin];
      if (!is_cut[bin]) walk.note(cursor, is_wanted, weight, count);
      if (is_kept[bin]) in_whole_bins += count;
    }
    if (std::find(is_cut.begin(), is_cut.end(), true) != is_cut.end()) {
      in_cut_bins = cut_ties(is_cut, starts, walk, kept, team);
    }
    walk.write_gaps(kept);
    kept.size = in_cut_bins + in_whole_bins;
    if (kept.size > kept.room || in_whole_bins == 0) return;
    const auto place = [&](int64_t& item, Key, int64_t index) {
      return item = index, has_weight(index);
    };
    const int64_t found =
        collect(reader_, binning_, is_kept, place, kept.places + in_cut_bins, in_whole_bins, team);
    kept.size = in_cut_bins + std::min(found, in_whole_bins);
  }

 private:
  static constexpr int64_t LONG_TIE = 1024;  // a shorter one is not worth a pass

  struct Total {
    Weight weight;
    int64_t count;  // of the values that have any

    void add(Weight more, int64_t values) { weight += more, count += values; }
  };

  // A stable sort leaves equal values in the order of their places, so one thread walks through
  // them in that order. Returns how many it keeps, and writes them as far as there is room.
  int64_t cut_ties(const Buffer<char>& is_cut, Buffer<Cursor>& cursors, Walk& walk,
                   FractileKept& kept, const Team& team) const {
    int64_t count = 0;
    team.alone().share(reader_.spans(), [&](Team::Tasks& tasks) {
      reader_.scan(tasks, [&](int64_t, int64_t start, const Key* keys, int64_t size) {
        uint32_t bins[STRETCH], tied[STRETCH];
        binning_.find(keys, size, bins, reader_.after(start));
        int64_t ties = 0;
        for (int64_t i = 0; i < size; ++i) tied[ties] = uint32_t(i), ties += is_cut[bins[i]];
        for (int64_t each = 0; each < ties; ++each) {
          const int64_t index = start + tied[each];
          if (!has_weight(index)) continue;
          Cursor& cursor = cursors[bins[tied[each]]];
          const Weight weight = weight_at(index);
          const bool is_wanted = walk.advance(cursor, weight);
          walk.note(cursor, is_wanted, weight, 1);
          if (is_wanted && count < kept.room) kept.places[count] = index;
          count += is_wanted;
        }
      });
    });
    return count;
  }

  Weight weight_at(int64_t index) const {
    const char* weight = weights_.data + index * weights_.stride;
    return weights_.are_integers ? Weight::of(read<int64_t>(weight))
                                 : Weight::of(read<double>(weight));
  }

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
        uint32_t bins[STRETCH];
        binning_.find(keys, size, bins, reader_.after(start));
        Number given[STRETCH];
        const int64_t step = weights_.stride;
        const char* first = weights_.data + start * step;
        for (int64_t i = 0; i < size; ++i) given[i] = read<Number>(first + i * step);
        uint64_t wholes[STRETCH], ticks[STRETCH];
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
