// Many ranks of a long slice. One pass counts the keys in each bin, and a second keeps those of the
// bins that hold a rank.
#pragma once

#include <algorithm>
#include <mutex>
#include <numeric>

#include "binning.hpp"
#include "quickselect.hpp"

namespace fractile {

template <class Bits>
class Bins {
  using Key = Wide<Bits>;

 public:
  Bins(const Reader<Bits>& reader, const Runs& runs, const Team& team)
      : binning_(reader, size_of(runs)), starts_(binning_.bins() + 1, 0) {
    count(reader, team);
    Buffer<char> is_kept(binning_.bins(), false);
    const Runs inner = choose(runs, is_kept);
    if (inner.empty()) return;
    keep(reader, is_kept, team);
    Quickselect<Key>().put_in_place(kept_.data(), size_of(kept_) - PADDING, inner);
  }

  Key at(int64_t rank) const {
    const auto is_before = [&](const Chosen& each) { return starts_[each.bin + 1] <= rank; };
    const Chosen& chosen = *std::partition_point(chosen_.begin(), chosen_.end() - 1, is_before);
    if (binning_.is_constant(chosen.bin)) return binning_.constant(chosen.bin);
    return kept_[std::clamp<int64_t>(rank - chosen.dropped, 0, size_of(kept_) - 1)];
  }

  bool has_missing = false;

 private:
  void count(const Reader<Bits>& reader, const Team& team) {
    std::mutex mutex;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Buffer<int64_t> counts(binning_.bins(), 0);
      bool saw_missing = false;
      reader.scan(tasks, [&](int64_t, int64_t start, const Key* keys, int64_t size) {
        saw_missing = saw_missing || reader.any_missing(keys, size);
        uint32_t bins[STRETCH];
        int64_t* all = counts.data();
        const bool is_constant = std::equal(keys + 1, keys + size, keys);
        binning_.find(keys, is_constant ? 1 : size, bins, reader.after(start));
        if (is_constant) all[bins[0]] += size;  // each increment would wait for the last
        for (int64_t i = 0; i < size && !is_constant; ++i) ++all[bins[i]];
      });
      const std::lock_guard lock(mutex);
      for (int64_t bin = 0; bin < binning_.bins(); ++bin) starts_[bin + 1] += counts[bin];
      has_missing |= saw_missing;
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  // Marks the bins to keep, and returns the wanted ranks among their keys.
  Runs choose(const Runs& runs, Buffer<char>& is_kept) {
    Runs inner;
    int64_t kept = 0;
    auto run = runs.begin();
    for (int64_t bin = 0; run != runs.end(); ++bin) {
      const int64_t start = starts_[bin], stop = starts_[bin + 1], dropped = start - kept;
      if (start == stop || run->low >= stop) continue;
      chosen_.push_back({bin, dropped});
      is_kept[bin] = !binning_.is_constant(bin);
      for (auto each = run; is_kept[bin] && each != runs.end() && each->low < stop; ++each) {
        append(inner,
               {std::max(each->low, start) - dropped, std::min(each->high, stop - 1) - dropped});
      }
      if (is_kept[bin]) kept += stop - start;
      while (run != runs.end() && run->high < stop) ++run;
    }
    kept_.resize(kept + PADDING);
    return inner;
  }

  // If the data has changed, there may be more or fewer keys than were counted.
  void keep(const Reader<Bits>& reader, const Buffer<char>& is_kept, const Team& team) {
    const int64_t room = size_of(kept_) - PADDING;
    const auto copy = [](Key& item, Key key, int64_t) { return item = key, true; };
    const int64_t found = collect(reader, binning_, is_kept, copy, kept_.data(), room, team);
    std::fill(kept_.begin() + std::min(found, room), kept_.end(), largest<Bits>);
  }

  struct Chosen {
    int64_t bin;
    int64_t dropped;  // the keys below it that are not kept
  };

  const Binning<Key> binning_;
  Buffer<int64_t> starts_;  // the first rank of each bin
  Buffer<Chosen> chosen_;
  Buffer<Key> kept_;
};

}  // namespace fractile
