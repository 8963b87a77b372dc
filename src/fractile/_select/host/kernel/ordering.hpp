// Many ranks with their places, by a stable sort. Of a long slice, it takes only the bins that hold
// a rank.
#pragma once

#include <algorithm>

#include "binning.hpp"
#include "costs.hpp"
#include "runs.hpp"
#include "stable.hpp"

namespace fractile {

// Calls `visit(start, keys, count)` for the stretches of the first slice from `start` to `stop`, in
// order. Keys that a sort can't tell apart are made equal. Returns whether a float is missing.
template <class Bits, class Visit>
bool scan_tied(const Reader<Bits>& reader, int64_t start, int64_t stop, Visit visit) {
  const Order<Bits> order = reader.order;
  bool has_missing = false;
  for (Wide<Bits> keys[STRETCH]; start < stop; start += STRETCH) {
    const int64_t count = std::min(STRETCH, stop - start);
    reader.along(0, start, count, keys);
    has_missing = has_missing || reader.any_missing(keys, count);
    for (int64_t i = 0; i < count; ++i) keys[i] = order.tied(keys[i]);
    visit(start, keys, count);
  }
  return has_missing;
}

// A long slice, cut into one part for each thread. Each counts its keys in every bin, and so knows
// where in the bin they go if the parts are to stay in order.
template <class Bits>
class SortedBins {
  using Key = Wide<Bits>;

 public:
  SortedBins(const Reader<Bits>& reader, int64_t targets, const Team& team)
      : reader_(reader),
        team_(team),
        binning_(reader, targets),
        bins_(binning_.bins()),
        counts_(team.threads() * bins_, 0),
        starts_(bins_ + 1, 0) {
    has_missing = for_each_stretch([&](int64_t part, int64_t, const Key*, const uint32_t* bins, int64_t size) {
      int64_t* counts = counts_.data() + part * bins_;
      for (int64_t i = 0; i < size; ++i) ++counts[bins[i]];
    });
    for (int64_t i = 0; i < size_of(counts_); ++i) starts_[i % bins_ + 1] += counts_[i];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  // Sorts the bins that hold any of these ranks.
  void sort(const Runs& runs) {
    Buffer<int64_t> chosen;
    for (const Run run : runs) {
      const int64_t next = chosen.empty() ? 0 : chosen.back() + 1;
      for (int64_t bin = std::max(bin_of(run.low), next); starts_[bin] <= run.high; ++bin) {
        chosen.push_back(bin);
      }
    }
    keep(chosen);
    team_.share(size_of(chosen), [&](Team::Tasks& tasks) {
      StableSort<Key> sort;
      for (int64_t task; tasks.next(task);) {
        const int64_t bin = chosen[task];
        sort(kept_.data() + firsts_[bin], starts_[bin + 1] - starts_[bin]);
      }
    });
  }

  // Quick if the ranks come in order.
  Placed<Key> at(int64_t rank) {
    if (rank < starts_[last_bin_] || rank >= starts_[last_bin_ + 1]) last_bin_ = bin_of(rank);
    return kept_[firsts_[last_bin_] + rank - starts_[last_bin_]];
  }

  bool has_missing;

 private:
  int64_t bin_of(int64_t rank) const {
    return std::upper_bound(starts_.begin(), starts_.end(), rank) - starts_.begin() - 1;
  }

  // If the data has changed since it was counted, a bin may overflow, or keep some of its zeros.
  void keep(const Buffer<int64_t>& chosen) {
    Buffer<int64_t> next(counts_.size(), 0), ends(counts_.size(), 0);
    firsts_.resize(bins_);
    int64_t size = 0;
    for (const int64_t bin : chosen) {
      firsts_[bin] = size;
      for (int64_t i = bin; i < size_of(counts_); i += bins_) next[i] = size, ends[i] = size += counts_[i];
    }
    Placed<Key>* kept = room_for(kept_, size);
    for_each_stretch([&](int64_t part, int64_t start, const Key* keys, const uint32_t* bins, int64_t count) {
      int64_t *its_next = next.data() + part * bins_, *its_ends = ends.data() + part * bins_;
      uint32_t hits[STRETCH];
      int64_t found = 0;
      for (int64_t i = 0; i < count; ++i) hits[found] = uint32_t(i), found += its_ends[bins[i]] > 0;
      for (int64_t hit = 0; hit < found; ++hit) {
        const int64_t i = hits[hit], slot = its_next[bins[i]]++;
        if (slot < its_ends[bins[i]]) kept[slot] = {keys[i], std::make_unsigned_t<Key>(start + i)};
      }
    });
    for (int64_t i = 0; i < size_of(next); ++i) {
      std::fill(kept + std::min(next[i], ends[i]), kept + ends[i], Placed<Key>{});
    }
  }

  template <class Visit>
  bool for_each_stretch(Visit visit) const {
    const int64_t length = reader_.block.length, each = pieces(length, team_.threads());
    std::atomic<bool> any_missing{false};
    team_.share(team_.threads(), [&](Team::Tasks& tasks) {
      for (int64_t part; tasks.next(part);) {
        const auto with_bins = [&](int64_t start, const Key* keys, int64_t count) {
          uint32_t bins[STRETCH];
          binning_.find(keys, count, bins, reader_.after(start));
          visit(part, start, keys, bins, count);
        };
        if (scan_tied(reader_, part * each, std::min((part + 1) * each, length), with_bins)) any_missing = true;
      }
    });
    return any_missing;
  }

  const Reader<Bits> reader_;
  const Team team_;
  const Binning<Key> binning_;
  const int64_t bins_;
  Buffer<int64_t> counts_;  // of each part and bin
  Buffer<int64_t> starts_;  // the first rank of each bin
  Buffer<int64_t> firsts_;  // where each bin that is kept starts among the `kept_`
  Buffer<Placed<Key>> kept_;
  int64_t last_bin_ = 0;
};

template <class Bits>
class ByOrdering {
  using Key = Wide<Bits>;

 public:
  ByOrdering(int64_t wanted, const Team& team) : wanted_(wanted), team_(team) {}

  void operator()(const Reader<Bits>& reader) {
    for (int64_t slice = 0; slice < reader.block.size; ++slice) {
      const Reader<Bits> one = reader.part(slice, 1);
      const bool has_missing = one.block.length > LONGEST_SORTED_WHOLE ? by_bins(one) : whole(one);
      if (one.order.is_float()) *one.block[HAS_MISSING].data = has_missing;
    }
  }

 private:
  bool whole(const Reader<Bits>& reader) {
    Placed<Key>* items = room_for(items_, reader.block.length);
    const bool has_missing = scan_tied(reader, 0, reader.block.length, [&](int64_t start, const Key* keys, int64_t count) {
      for (int64_t i = 0; i < count; ++i) items[start + i] = {keys[i], std::make_unsigned_t<Key>(start + i)};
    });
    sort_(items, reader.block.length);
    write_results(reader, [&](int64_t rank) { return items[rank]; });
    return has_missing;
  }

  bool by_bins(const Reader<Bits>& reader) {
    find_runs(reader.block, 0, wanted_, runs_);
    SortedBins<Bits> bins(reader, size_of(runs_), team_);
    bins.sort(runs_);
    write_results(reader, [&](int64_t rank) { return bins.at(rank); });
    return bins.has_missing;
  }

  template <class ItemAt>
  void write_results(const Reader<Bits>& reader, ItemAt item_at) const {
    const Block block = reader.block;  // copies, which no write can change
    const Order<Bits> order = reader.order;
    for (int64_t column = 0, wanted = wanted_; column < wanted; ++column) {
      const Placed<Key> item = item_at(rank_at(block, 0, column));
      write(block[RESULTS].at(0, column), order.bits(Bits(item.key)));
      if (block[PLACES].data) block.set_index(PLACES, 0, column, int64_t(item.place));
    }
  }

  const int64_t wanted_;
  const Team team_;
  StableSort<Key> sort_;
  Buffer<Placed<Key>> items_;
  Runs runs_;
};

}  // namespace fractile
