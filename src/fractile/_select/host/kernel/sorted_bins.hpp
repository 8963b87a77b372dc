// The stable order of a long slice, in those bins of keys that matter. One pass counts the keys in
// each bin, and a second hands out those of the chosen bins, in the order of their places.
#pragma once

#include <algorithm>

#include "binning.hpp"
#include "stable_sort.hpp"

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

// The slice is cut into one part for each thread. From its own counts, each knows where its keys go
// if the parts are to stay in order.
template <class Bits>
class SortedBins {
  using Key = Wide<Bits>;

 public:
  SortedBins(const Reader<Bits>& reader, int64_t targets, const Team& team)
      : reader_(reader), team_(team), binning_(reader, targets) {}

  int64_t bins() const { return binning_.bins(); }

  // The first pass. It also calls `visit(part, start, bins, size)` for each stretch. Returns
  // whether a float is missing.
  template <class Visit>
  bool count(Visit visit) {
    counts_.assign(team_.threads() * bins(), 0), starts_.assign(bins() + 1, 0);
    const bool has_missing =
        scan([&](int64_t part, int64_t start, const Key*, const uint32_t* found, int64_t size) {
          int64_t* counts = counts_.data() + part * bins();
          for (int64_t i = 0; i < size; ++i) ++counts[found[i]];
          visit(part, start, found, size);
        });
    for (int64_t first = 0; first < size_of(counts_); first += bins()) {
      for (int64_t bin = 0; bin < bins(); ++bin) starts_[bin + 1] += counts_[first + bin];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    return has_missing;
  }

  int64_t first_rank(int64_t bin) const { return starts_[bin]; }
  int64_t bin_of(int64_t rank) const {
    return std::upper_bound(starts_.begin(), starts_.end(), rank) - starts_.begin() - 1;
  }

  // The second pass, for bins that ascend.
  void sort(const Buffer<int64_t>& chosen) {
    const Buffer<int64_t> edges = hand_out(form_piles(chosen));
    team_.share(size_of(edges) - 1, [&](Team::Tasks& tasks) {
      StableSort<Key> sort;
      for (int64_t pile; tasks.next(pile);)
        sort(&kept_[edges[pile]], edges[pile + 1] - edges[pile]);
    });
  }

  // The keys of a bin that was chosen.
  const Placed<Key>* sorted(int64_t bin) const { return kept_.data() + firsts_[bin]; }

 private:
  static constexpr int64_t PILE = 1 << 13;  // keys

  // Chosen bins that follow each other share a pile, since writing to thousands of places in turn
  // is slow. Returns the number of piles, of which 0 is for all other bins.
  int64_t form_piles(const Buffer<int64_t>& chosen) {
    firsts_.assign(bins(), 0), pile_of_.assign(bins(), 0);
    uint32_t pile = 0;
    int64_t kept = 0, pile_start = 0;
    for (const int64_t bin : chosen) {
      const int64_t size = starts_[bin + 1] - starts_[bin];
      if (pile == 0 || kept + size - pile_start > PILE) ++pile, pile_start = kept;
      pile_of_[bin] = pile, firsts_[bin] = kept, kept += size;
    }
    room_for(kept_, kept + 1);
    return pile + 1;
  }

  // Returns where each pile starts, and where the last one ends. If the data has changed since it
  // was counted, a part may have too many keys for a pile, or leave zeros in it.
  Buffer<int64_t> hand_out(int64_t piles) {
    const int64_t parts = team_.threads(), pitch = piles + CACHE_LINE;
    Buffer<Range<int64_t>> rooms(parts * pitch, {0, 0});  // the next slot, and the end
    for (int64_t part = 0; part < parts; ++part) {
      for (int64_t bin = 0; bin < bins(); ++bin)
        rooms[part * pitch + pile_of_[bin]].high += counts_[part * bins() + bin];
      rooms[part * pitch].high = 0;
    }
    Buffer<int64_t> edges;
    for (int64_t pile = 0, end = 0; pile < piles; edges.push_back(end), ++pile) {
      for (int64_t i = pile; i < size_of(rooms); i += pitch)
        rooms[i].low = end, rooms[i].high = end += rooms[i].high;
    }
    scan([&](int64_t part, int64_t start, const Key* keys, const uint32_t* found, int64_t size) {
      Range<int64_t>* its_rooms = rooms.data() + part * pitch;
      Placed<Key>* kept = kept_.data();
      const uint32_t* pile_of = pile_of_.data();
      for (int64_t first = 0; first < size; first += 64) {
        uint64_t flags = 0;
        for (int64_t i = std::min(first + 64, size) - 1; i >= first; --i)
          flags = 2 * flags + (pile_of[found[i]] > 0);
        for (; flags; flags &= flags - 1) {
          const int64_t i = first + lowest_bit(flags);
          auto& [slot, end] = its_rooms[pile_of[found[i]]];
          Upcoming(kept + slot, CACHE_LINE, 0).fetch_next();
          if (slot < end) kept[slot++] = Placed<Key>::of(keys[i], start + i);
        }
      }
    });
    for (const auto [slot, end] : rooms) std::fill(&kept_[slot], &kept_[end], Placed<Key>{});
    return edges;
  }

  template <class Visit>
  bool scan(Visit visit) const {
    const int64_t length = reader_.block.length, each = pieces(length, team_.threads());
    std::atomic<bool> has_missing{false};
    team_.share(team_.threads(), [&](Team::Tasks& tasks) {
      for (int64_t part; tasks.next(part);) {
        const auto with_bins = [&](int64_t start, const Key* keys, int64_t count) {
          uint32_t found[STRETCH];
          binning_.find(keys, count, found, reader_.after(start));
          visit(part, start, keys, found, count);
        };
        if (scan_tied(reader_, part * each, std::min((part + 1) * each, length), with_bins))
          has_missing = true;
      }
    });
    return has_missing;
  }

  const Reader<Bits> reader_;
  const Team team_;
  const Binning<Key> binning_;
  Buffer<int64_t> counts_;  // of each part and bin
  Buffer<int64_t> starts_;  // the first rank of each bin
  Buffer<int64_t> firsts_;  // where each chosen bin starts among the `kept_`
  Buffer<uint32_t> pile_of_;
  Buffer<Placed<Key>> kept_;
};

}  // namespace fractile
