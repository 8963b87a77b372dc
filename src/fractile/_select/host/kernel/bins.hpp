// Many ranks of a long slice. One pass counts the keys in each bin, and a second keeps those of the
// bins that hold a rank.
#pragma once

#include <algorithm>
#include <mutex>
#include <numeric>

#include "binning.hpp"
#include "quickselect.hpp"
#include "sample.hpp"

namespace fractile {

template <class Bits>
class Bins {
  using Key = Wide<Bits>;

 public:
  Bins(const Reader<Bits>& reader, const Runs& runs, const Team& team)
      : binning_(sample(reader), reader.order.top(), 32 * std::max<int64_t>(size_of(runs), 64)), starts_(binning_.bins() + 1, 0) {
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
  static Buffer<Key> sample(const Reader<Bits>& reader) {
    const int64_t stretch = std::max<int64_t>(reader.group.length >> 15, 128);
    Buffer<Key> keys(reader.group.length / stretch);
    draw_sample(reader, 0, stretch, keys.data());
    return keys;
  }

  void count(const Reader<Bits>& reader, const Team& team) {
    std::mutex mutex;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Buffer<int64_t> counts(binning_.bins(), 0);
      bool saw_missing = false;
      reader.scan(tasks, [&](int64_t, int64_t, const Key* keys, int64_t size) {
        saw_missing = saw_missing || reader.any_missing(keys, size);
        binning_.for_each(keys, size, [all = counts.data()](Key, uint32_t bin) { ++all[bin]; });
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
    std::atomic<int64_t> filled{0};
    const int64_t room = size_of(kept_) - PADDING;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Key held[2 * BLOCK];
      int64_t count = 0;
      const auto hand_in = [&] {
        const int64_t start = std::min(filled.fetch_add(count), room);
        std::copy_n(held, std::min(count, room - start), kept_.data() + start);
        count = 0;
      };
      reader.scan(tasks, [&](int64_t, int64_t, const Key* keys, int64_t size) {
        Key* next = held + count;
        binning_.for_each(keys, size, [&next, kept = is_kept.data()](Key key, uint32_t bin) {
          *next = key, next += kept[bin];
        });
        count = next - held;
        if (count > BLOCK) hand_in();
      });
      hand_in();
    });
    std::fill(kept_.begin() + std::min(filled.load(), room), kept_.end(), largest<Bits>);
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
