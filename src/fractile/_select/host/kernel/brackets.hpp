// Few ranks of a long slice. A sample gives a bracket of keys around each, and one pass counts what
// is below the brackets and keeps what is inside. The counts then prove the guess, or refute it.
#pragma once

#include <algorithm>
#include <cmath>
#include <mutex>
#include <optional>

#include "quickselect.hpp"
#include "sample.hpp"
#include "sift.hpp"

namespace fractile {

// How a slice is sampled, and which ranks of the sample bracket the wanted ones.
struct Guess {
  static constexpr double REACH = 3.3;        // in standard deviations; one end in 2000 misses
  static constexpr double MOST_KEPT = 0.055;  // of a slice, if a small sample can do that

  Guess(const Runs& runs, int64_t length) {
    double spread = 0;  // brackets keep this times `length / sqrt(size)`
    for (const Run run : runs) spread += margin(run.low, length, 1) + margin(run.high, length, 1);
    const double quickest = std::pow(double(length) * (spread + 0.5) / 6, 2.0 / 3);
    const double leanest = std::min(std::pow(spread / MOST_KEPT, 2), double(length) / 32);
    stretch = std::max(int64_t(double(length) / std::max(quickest, leanest)), int64_t(16));
    size = length / stretch;
    for (const Run run : runs) {
      const double below = margin(run.low, length, size) + REACH;
      const double above = margin(run.high, length, size) + REACH;
      spans.push_back({run.low / stretch - int64_t(below), run.high / stretch + int64_t(above)});
    }
    tidy(spans);
  }

  double kept_share() const {
    int64_t kept = 0;
    for (const Run span : spans) kept += span.high - span.low;
    return double(kept) / double(size + 1);
  }

  static double margin(int64_t rank, int64_t length, int64_t size) {
    const double share = double(rank) / double(length);
    return REACH * std::sqrt(double(size) * share * (1 - share));
  }

  int64_t stretch, size;
  Runs spans;  // they may overhang the sample
};

// The tie that has so many `earlier` ones between these indices of a slice.
struct Trail {
  int64_t start, stop, earlier;
};

// What a bracket got from the values between two indices.
struct Delivery {
  static constexpr int64_t LONGEST = 16 * STRETCH;
  int64_t start, stop;
  int64_t at_low, first_kept, inside, at_high;
};

// Copies of its two ends are counted, not kept, so ties can't flood it.
template <class Key>
struct Bracket {
  Range<Key> range{smallest<Key>, largest<Key>};
  Buffer<Key> kept;
  int64_t below = 0, at_low = 0, inside = 0, at_high = 0;
  Buffer<Delivery> deliveries;  // only if places are wanted
  Buffer<Key> as_delivered;     // a copy of what was kept

  bool is_one_key() const { return range.low == range.high; }
  int64_t room() const { return size_of(kept) - PADDING; }
  int64_t first_inside() const { return below + at_low; }
  int64_t end() const { return first_inside() + inside + at_high; }
  bool holds(Run run) const { return below <= run.low && run.high < end() && inside <= room(); }

  Key at(int64_t rank) const {
    const int64_t place = rank - first_inside();
    return place < 0 ? range.low : place < inside ? kept[place] : range.high;
  }

  // The deliveries must be in order.
  std::optional<Trail> trail(int64_t rank, Range<Key> ties) const {
    if (ties.low < range.low || range.high < ties.high) return {};
    const auto among = [&](const Delivery& each) {
      return compare(as_delivered.data() + each.first_kept, each.inside, ties);
    };
    int64_t earlier = rank - below - (range.low < ties.low) * at_low;
    for (const Delivery& each : deliveries) earlier -= among(each).below;
    for (const Delivery& each : deliveries) {
      const int64_t here = among(each).inside + (range.low == ties.low) * each.at_low +
                           (range.high == ties.high) * each.at_high;
      if (here > earlier) return Trail{each.start, each.stop, earlier};
      earlier -= here;
    }
    return {};
  }
};

// One thread's part of a bracket, until there is enough to hand in.
template <class Key>
class Sieve {
 public:
  Sieve(Bracket<Key>& bracket, std::mutex& mutex, bool leaves_trail)
      : bracket_(&bracket), mutex_(&mutex), leaves_trail_(leaves_trail) {}

  template <class Given>
  void add(int64_t start, const Given* keys, int64_t count, Upcoming upcoming) {
    if (leaves_trail_ && (start != stop_ || start - start_ >= Delivery::LONGEST))
      hand_in(), start_ = start;
    const Sifted sifted = sift(keys, count, bracket_->range, held_ + count_, upcoming);
    below_ += sifted.below, count_ += sifted.inside, stop_ = start + count;
    if (count_ > STRETCH) hand_in();
  }

  void hand_in() {
    Bracket<Key>& bracket = *bracket_;
    const auto [low, high] = bracket.range;
    Sifted inner{count_, 0};
    if (low < high) inner = sift(held_, count_, {Key(low + 1), Key(high - 1)}, held_);
    const std::lock_guard lock(*mutex_);
    if (bracket.inside + inner.inside <= bracket.room()) {
      std::copy_n(held_, inner.inside, bracket.kept.data() + bracket.inside);
    }
    const int64_t at_high = count_ - inner.below - inner.inside;
    if (leaves_trail_ && count_)
      bracket.deliveries.push_back(
          {start_, stop_, inner.below, bracket.inside, inner.inside, at_high});
    bracket.below += below_, bracket.at_low += inner.below, bracket.inside += inner.inside;
    bracket.at_high += at_high;
    below_ = count_ = 0, start_ = stop_;
  }

 private:
  Bracket<Key>* bracket_;
  std::mutex* mutex_;
  bool leaves_trail_;
  int64_t below_ = 0, count_ = 0, start_ = 0, stop_ = 0;
  Key held_[2 * STRETCH];
};

template <class Key>
class Brackets {
 public:
  template <class Bits>
  Brackets(const Reader<Bits>& reader, int64_t slice, const Runs& runs) : runs_(runs) {
    const Guess guess(runs, reader.block.length);
    all.resize(guess.spans.size());
    set_ranges(reader, slice, guess);
    for (int64_t i = 0; i < size_of(all); ++i) {
      const double expected = double(guess.spans[i].high - guess.spans[i].low);
      const int64_t room = int64_t(expected + 4 * std::sqrt(expected) + 4) * guess.stretch;
      all[i].kept.resize((all[i].is_one_key() ? 0 : std::min(room, reader.block.length)) + PADDING);
    }
    drop_repeats();
  }

  // After the pass. False if a rank fell outside, or a bracket overflowed.
  bool settle(Quickselect<Key>& quickselect) {
    auto run = runs_.begin();
    Runs inner;
    for (Bracket<Key>& bracket : all) {
      inner.clear();
      const auto first = run;
      for (; run != runs_.end() && bracket.holds(*run); ++run) {
        const int64_t low = std::max<int64_t>(run->low - bracket.first_inside(), 0);
        const int64_t high = std::min(run->high - bracket.first_inside(), bracket.inside - 1);
        if (low <= high) inner.push_back({low, high});
      }
      if (run != first) answering_.push_back({&bracket, run[-1].high});
      if (run != first && !bracket.deliveries.empty()) {
        bracket.as_delivered.assign(bracket.kept.begin(), bracket.kept.begin() + bracket.inside);
        std::sort(bracket.deliveries.begin(), bracket.deliveries.end(),
                  [](const Delivery& a, const Delivery& b) { return a.start < b.start; });
      }
      if (!inner.empty()) quickselect.put_in_place(bracket.kept.data(), bracket.inside, inner);
    }
    return run == runs_.end();
  }

  Key at(int64_t rank) const { return answering(rank).at(rank); }
  std::optional<Trail> trail(int64_t rank, Range<Key> ties) const {
    return answering(rank).trail(rank, ties);
  }

  Buffer<Bracket<Key>> all;
  bool has_missing = false;

 private:
  const Bracket<Key>& answering(int64_t rank) const {
    auto each = answering_.begin();
    while (each + 1 != answering_.end() && each->last_rank < rank) ++each;
    return *each->bracket;
  }

  template <class Bits>
  void set_ranges(const Reader<Bits>& reader, int64_t slice, const Guess& guess) {
    Buffer<Key> sample(guess.size + PADDING);
    draw_sample(reader, slice, guess.stretch, sample.data());
    const auto is_sampled = [&](int64_t rank) { return 0 <= rank && rank < guess.size; };
    Runs ends;
    for (const Run span : guess.spans) {
      for (const int64_t end : {span.low, span.high}) {
        if (is_sampled(end)) append(ends, {end, end});
      }
    }
    Quickselect<Key>().put_in_place(sample.data(), guess.size, ends);
    for (int64_t i = 0; i < size_of(all); ++i) {
      const Run span = guess.spans[i];
      if (is_sampled(span.low)) all[i].range.low = sample[span.low];
      if (is_sampled(span.high)) all[i].range.high = sample[span.high];
    }
  }

  // A common key may be all that a bracket holds. If its neighbour ends there, that counts it too.
  void drop_repeats() {
    for (int64_t i = size_of(all) - 1; i > 0; --i) {
      if (all[i - 1].range.high != all[i].range.low) continue;
      if (all[i].is_one_key()) {
        all.erase(all.begin() + i);
      } else if (all[i - 1].is_one_key()) {
        all.erase(all.begin() + i - 1);
      }
    }
  }

  struct Answering {
    const Bracket<Key>* bracket;
    int64_t last_rank;
  };

  Runs runs_;
  Buffer<Answering> answering_;
};

// The pass, for the brackets of each slice of the reader.
template <class Bits, class Key>
void fill_brackets(const Reader<Bits>& reader, Buffer<Brackets<Key>>& slices, const Team& team) {
  std::mutex mutex;
  team.share(reader.spans(), [&](Team::Tasks& tasks) {
    Buffer<Buffer<Sieve<Key>>> sieves(slices.size());
    Buffer<char> has_missing(slices.size(), false);
    for (size_t slice = 0; slice < slices.size(); ++slice) {
      sieves[slice].reserve(slices[slice].all.size());
      for (Bracket<Key>& bracket : slices[slice].all)
        sieves[slice].emplace_back(bracket, mutex, reader.block[PLACES].data);
    }
    reader.template scan<Narrow<Bits>>(
        tasks, [&](int64_t slice, int64_t start, const auto* keys, int64_t count) {
          has_missing[slice] = has_missing[slice] || reader.any_missing(keys, count);
          for (Sieve<Key>& sieve : sieves[slice])
            sieve.add(start, keys, count, reader.after(start));
        });
    for (size_t slice = 0; slice < slices.size(); ++slice) {
      for (Sieve<Key>& sieve : sieves[slice]) sieve.hand_in();
      const std::lock_guard lock(mutex);
      slices[slice].has_missing |= bool(has_missing[slice]);
    }
  });
}

}  // namespace fractile
