// Many ranks with their places, by a stable sort: of a whole slice, or of the bins that hold a
// rank.
#pragma once

#include <algorithm>

#include "costs.hpp"
#include "runs.hpp"
#include "sorted_bins.hpp"

namespace fractile {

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
    const int64_t length = reader.block.length;
    Placed<Key>* items = room_for(items_, length);
    const bool has_missing =
        scan_tied(reader, 0, length, [&](int64_t start, const Key* keys, int64_t count) {
          for (int64_t i = 0; i < count; ++i)
            items[start + i] = Placed<Key>::of(keys[i], start + i);
        });
    sort_(items, length);
    write_results(reader, 0, wanted_, [&](int64_t rank) { return items[rank]; });
    return has_missing;
  }

  bool by_bins(const Reader<Bits>& reader) {
    find_runs(reader.block, 0, wanted_, runs_);
    SortedBins<Bits> bins(reader, size_of(runs_), team_);
    const bool has_missing = bins.count([](auto...) {});
    Buffer<int64_t> chosen;
    for (const Run run : runs_) {
      const int64_t first = std::max(bins.bin_of(run.low), chosen.empty() ? 0 : chosen.back() + 1);
      for (int64_t bin = first; bins.first_rank(bin) <= run.high; ++bin) chosen.push_back(bin);
    }
    bins.sort(chosen);
    team_.share(pieces(wanted_, SPAN), [&](Team::Tasks& tasks) {
      int64_t start = 0, stop = 0;  // the ranks of the last bin, which as a rule has the next too
      const Placed<Key>* items = nullptr;
      for (int64_t span; tasks.next(span);) {
        write_results(reader, span * SPAN, std::min((span + 1) * SPAN, wanted_), [&](int64_t rank) {
          if (rank < start || rank >= stop) {
            const int64_t bin = bins.bin_of(rank);
            start = bins.first_rank(bin), stop = bins.first_rank(bin + 1), items = bins.sorted(bin);
          }
          return items[rank - start];
        });
      }
    });
    return has_missing;
  }

  template <class ItemAt>
  static void write_results(const Reader<Bits>& reader, int64_t column, int64_t stop,
                            ItemAt item_at) {
    const Block block = reader.block;  // copies, which no write can change
    const Order<Bits> order = reader.order;
    for (; column < stop; ++column) {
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
