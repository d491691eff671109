// Lines of indices and a value, as in CBF's coordinate blocks and in SDPA.
#pragma once
#include <vector>

#include "names.h"

namespace pdcs_scanner {

// What a scan found: a fixed number of integers a record, and a value for those that have one.
struct Records {
    std::vector<int32_t> integers;
    std::vector<double> values;
};

struct IndexField {
    std::string what;
    int64_t first, count;
};

struct TableLayout {
    std::vector<IndexField> fields;
    bool has_value = true;
    std::string comment_marks;
    // For matrix entries: the field that names the block, and the blocks' sides, which bound the last two
    // fields. A negative side is a diagonal block.
    int block_field = -1;
    std::vector<int64_t> sides;
};

// Takes the next line that is neither blank nor a comment. False at the end of the block.
inline bool next_words(Word block, Cursor& cursor, Word comment_marks, Words& words) {
    while (cursor.position < block.size()) {
        const Word line = cursor.peek(block);
        cursor.take(line);
        split(line, words);
        if (words.count > 0 && comment_marks.find(words.at[0][0]) == Word::npos) return true;
    }
    return false;
}

// Reads up to `most` records, and returns how many.
inline int64_t scan_table(Word block, Cursor& cursor, const TableLayout& layout, int64_t most, Records& records) {
    const int indices = static_cast<int>(layout.fields.size()), expected = indices + layout.has_value;
    int64_t found = 0;
    for (Words words; found < most && next_words(block, cursor, layout.comment_marks, words); ++found) {
        if (words.count == 1 && (words.at[0][0] | 32) >= 'a' && (words.at[0][0] | 32) <= 'z')
            throw ScanError(quoted(words.at[0]) + " comes before the block has as many entries as its count says");
        if (words.count != expected)
            throw ScanError("expected " + std::to_string(expected) + " fields, found " + std::to_string(words.count));
        int64_t side = 0;
        for (int k = 0; k < indices; ++k) {
            const IndexField& field = layout.fields[static_cast<size_t>(k)];
            const bool in_block = layout.block_field >= 0 && k >= indices - 2;
            const int32_t index =
                index_in(words.at[k], field.first, in_block ? std::abs(side) : field.count, field.what);
            if (k == layout.block_field) side = layout.sides.at(static_cast<size_t>(index));
            if (side < 0 && k == indices - 1 && index != records.integers.back())
                throw ScanError("the entry is off the diagonal of a diagonal block");
            records.integers.push_back(index);
        }
        if (layout.has_value) records.values.push_back(finite_number(words.at[indices]));
    }
    return found;
}

// Reads up to `most` lines of a label and a size. A record is the label's number, the size and the line.
inline int64_t scan_labelled_sizes(Word block, Cursor& cursor, NameTable& labels, int64_t most, Records& records) {
    int64_t found = 0;
    for (Words words; found < most && next_words(block, cursor, "#", words); ++found) {
        if (words.count != 2) throw ScanError("expected a cone and its size, found " + quoted(words.at[0]));
        const int32_t size = index_in(words.at[1], 0, INT32_MAX, "cone size");
        records.integers.insert(records.integers.end(), {labels.insert(words.at[0]), size});
        records.values.push_back(static_cast<double>(cursor.line));
    }
    return found;
}

}  // namespace pdcs_scanner
