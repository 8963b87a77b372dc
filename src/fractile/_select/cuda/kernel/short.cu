// Slices and windows of up to 64 values. A thread reads one where it lies, and sorts its keys.
// Threads share nothing, so there is no barrier.

#include "slices.cuh"

constexpr int kThreads = 512 / sizeof(Key);     // in a block
constexpr Key kMissing = ~Key(0);               // which sorts last
constexpr int kLongestRun = 128 / sizeof(Key);  // keys, which then take 32 registers

// A thread's keys in shared memory. Neighbouring threads use neighbouring banks.
struct Column {
  __device__ Key& operator[](int index) const {
    return (reinterpret_cast<Key*>(shared_memory) + threadIdx.x)[index * kThreads];
  }
};

// Brings an index that may lie past an edge into the data. Returns false if nothing is there.
__device__ inline bool Fold(Edges edges, Long length, Long& index) {
  if (index >= 0 && index < length) return true;
  if (edges == kShrink || edges == kNearest || length == 1) {
    index = index < 0 ? 0 : length - 1;
    return edges != kShrink;
  }
  const Long repeats = edges == kReflect;  // the value at the edge
  do {
    if (edges == kWrap) {
      index += index < 0 ? length : -length;
    } else {
      index = index < 0 ? -repeats - index : 2 * length - 2 + repeats - index;
    }
  } while (index < 0 || index >= length);
  return true;
}

__device__ inline Long StartOf(Long slice, const Axis& axis) {
  return axis.first + IndexOf(slice, axis) * axis.step;
}

// Calls `visit(bits, place)` for each unmasked value of a slice, row by row.
template <class Visit>
__device__ inline void ForEach(const Call& call, Long slice, Visit visit) {
  const Offsets origin = OriginOf(call, slice);
  const Axis& innermost = call.axes[0];
  const Long start = StartOf(slice, innermost);
  const int width = int(innermost.size);
#pragma unroll 1
  for (int row = 0; row * width < call.length; ++row) {
    Offsets of_row = origin;
    bool is_there = true;
#pragma unroll 1
    for (int i = 1, rest = row; i < call.inner_axes; ++i) {
      const Axis& axis = call.axes[i];
      Long index = StartOf(slice, axis) + rest % int(axis.size);
      is_there &= Fold(call.edges, axis.length, index);
      of_row = Moved(of_row, axis, index);
      rest /= int(axis.size);
    }
    const auto locate = [&](int along, Offsets& at) {
      Long index = start + along;
      const bool is_inside = Fold(call.edges, innermost.length, index);
      at = Moved(of_row, innermost, index);
      return is_inside;
    };
    Read(call, 0, is_there ? width : 0, 1, locate, [&](int along, Bits bits) {
      Offsets at;
      locate(along, at);
      visit(bits, at.place);
    });
  }
}

// One comparison of Batcher's odd-even merge of sorted runs, if that has one at this index.
template <class Keys>
__device__ inline void Compare(Keys& keys, int run, int gap, int index) {
  if ((index & gap) != (gap & (run - 1)) || (index ^ (index + gap)) >= 2 * run) return;
  const Key first = keys[index], second = keys[index + gap];
  keys[index] = Smaller(first, second);
  keys[index + gap] = Larger(first, second);
}

// Runs are sorted in registers, and then merged in shared memory.
template <int kRun>
__device__ inline void SortInRuns(Column column, int kept, int length) {
#pragma unroll 1
  for (int i = kept; i < length || i % kRun; ++i) column[i] = kMissing;
#pragma unroll 1
  for (int start = 0; start < length; start += kRun) {
    Key keys[kRun];
#pragma unroll
    for (int i = 0; i < kRun; ++i) keys[i] = column[start + i];
#pragma unroll
    for (int run = 1; run < kRun; run *= 2) {
#pragma unroll
      for (int gap = kRun / 2; gap > 0; gap /= 2) {
#pragma unroll
        for (int i = 0; i < kRun; ++i) {
          if (gap <= run && i + gap < kRun) Compare(keys, run, gap, i);
        }
      }
    }
#pragma unroll
    for (int i = 0; i < kRun; ++i) column[start + i] = keys[i];
  }
  for (int run = kRun; run < length; run *= 2) {
    for (int gap = run; gap > 0; gap /= 2) {
#pragma unroll 1
      for (int i = 0; i + gap < length; ++i) Compare(column, run, gap, i);
    }
  }
}

// All threads take the same steps, however many keys each has kept.
__device__ inline void Sort(Column column, int kept, int length) {
  if (length <= 8) return SortInRuns<8>(column, kept, length);
  if (length <= 16) return SortInRuns<16>(column, kept, length);
  SortInRuns<kLongestRun>(column, kept, length);
}

// Where a stable sort takes the value at this rank from.
__device__ inline Long PlaceOf(const Call& call, Long slice, Column sorted, int rank) {
  const Key key = sorted[rank];
  int ties_before = 0;
  while (ties_before < rank && sorted[rank - 1 - ties_before] == key) ++ties_before;
  Long found = 0;
  ForEach(call, slice, [&](Bits bits, Long place) {
    const bool ties = !IsNan(call.format, bits) && ToKey(call.format, bits) == key;
    if (ties && ties_before-- == 0) found = place;
  });
  return found;
}

// Shared memory holds a power of two of keys for each thread: at least 8, and `call.length`.
extern "C" __global__ void __launch_bounds__(kThreads, 1024 / kThreads)
    select_short(const Call call) {
  const Long slice = Long(blockIdx.x) * kThreads + threadIdx.x;
  if (slice >= call.slices) return;
  const int length = int(call.length);
  Column column;
  int kept = 0;
  bool has_nan = false;
  ForEach(call, slice, [&](Bits bits, Long) {
    if (IsNan(call.format, bits)) {
      has_nan = true;
    } else {
      column[kept++] = ToKey(call.format, bits);
    }
  });
  const Long of_slice = RowOf(call, slice).result;
  if (call.counts) call.counts[of_slice] = kept;
  if (call.spoiled) call.spoiled[of_slice] = call.are_windows ? kept < length : has_nan;
  if (!call.found) return;

  Sort(column, kept, length);
  const Row row = RowOf(call, slice);  // anew, since the sort has no register to spare
#pragma unroll 1
  for (int i = 0; i < call.wanted; ++i) {
    const int rank = int(RankOf(call, row, i, kept));
    const Long result = row.result * call.wanted + i;
    call.found[result] = kept ? FromKey(call.format, column[rank]) : 0;
    if (call.places) call.places[result] = PlaceOf(call, slice, column, rank);
  }
}
