// Lines of indices and a value, as in CBF's coordinate blocks and in SDPA.
#pragma once
#include <vector>

#include "names.h"
#include "numbers.h"

namespace pdcs_scanner {

// What a scan found: for each record a fixed number of integers, and of values.
struct Records {
    std::vector<int32_t> integers;
    std::vector<double> values;

    void add(std::initializer_list<int32_t> its_integers,
             std::initializer_list<double> its_values = {}) {
        for (const int32_t integer : its_integers) integers.push_back(integer);
        for (const double value : its_values) values.push_back(value);
    }
};

struct IndexField {
    std::string what;
    int64_t first, count;
};

struct TableLayout {
    std::vector<IndexField> fields;
    bool has_value = true;

    // For matrix entries: the field that names the block, and the blocks' sides, which bound the
    // last two fields. A negative side is a diagonal block.
    int block_field = -1;
    std::vector<int64_t> sides;

    // SDPA has its own comment marks, lets punctuation part the fields, and a remark follow them.
    bool is_sdpa = false;
};

inline bool is_sdpa_separator(char c) {
    return is_blank(c) || c == ',' || c == '(' || c == ')' || c == '{' || c == '}';
}

// The word without any remark that is attached to it. pdcs_formats/sdpa.py has the same marks.
inline Word before_remark(Word word) {
    for (size_t at = 0; at < word.size(); ++at) {
        if (is_digit(word[at])) continue;
        if (is_one_of(word[at], "=\"*%#!;:<") || word.substr(at, 2) == "//")
            return word.substr(0, at);
    }
    return word;
}

// Leaves at most `expected` words, unless one more number follows them.
inline void drop_remark(Words& words, int expected) {
    if (words.count < expected) return;

    Word& last = words.at[expected - 1];
    const Word number = before_remark(last);
    if (!number.empty() && number.size() < last.size()) {
        last = number;
        words.count = expected;
    }
    if (words.count == expected) return;

    double value;
    const Word next = before_remark(words.at[expected]);
    const bool is_bracketed = starts_with(next, '(') || next.data()[-1] == '(';
    if (is_bracketed || !try_number(next, value) || is_letter(next[0])) words.count = expected;
}

inline void split_entry(Word line, const TableLayout& layout, Words& words) {
    const int expected = static_cast<int>(layout.fields.size()) + layout.has_value;
    if (layout.is_sdpa) {
        split<is_sdpa_separator>(line, words);
        drop_remark(words, expected);
        if (words.count > expected) {  // the comma may have been a decimal comma
            split(line, words);
            drop_remark(words, expected);
        }
    } else {
        split(line, words);
    }

    if (words.count == 1 && is_letter(words.at[0][0]))
        throw ScanError(quoted(words.at[0]) +
                        " comes before the block has as many entries as its count says");
    if (words.count != expected)
        throw ScanError("expected " + std::to_string(expected) + " fields, found " +
                        quoted(trimmed(line)));
}

inline void read_entry(const Words& words, const TableLayout& layout, Records& records) {
    const int indices = static_cast<int>(layout.fields.size());
    int64_t side = 0;
    for (int k = 0; k < indices; ++k) {
        const IndexField& field = layout.fields[static_cast<size_t>(k)];
        const bool is_in_block = layout.block_field >= 0 && k >= indices - 2;
        const int64_t count = is_in_block ? std::abs(side) : field.count;
        const int32_t index = index_in(words.at[k], field.first, count, field.what);

        if (k == layout.block_field) side = layout.sides.at(static_cast<size_t>(index));
        if (side < 0 && k == indices - 1 && index != records.integers.back())
            throw ScanError("the entry is off the diagonal of a diagonal block");
        records.integers.push_back(index);
    }
    if (layout.has_value) records.values.push_back(finite_number(words.at[indices]));
}

// Reads up to `most` records, and returns how many.
inline int64_t scan_table(Word block, Cursor& cursor, const TableLayout& layout, int64_t most,
                          Records& records) {
    const Word comment_marks = layout.is_sdpa ? "*\"" : "#";
    int64_t found = 0;
    for (Words words; found < most && cursor.find_data(block, comment_marks); ++found) {
        split_entry(cursor.take(cursor.peek(block)), layout, words);
        read_entry(words, layout, records);
    }
    return found;
}

// Reads up to `most` lines of a label and a size. A record is: label's number, size; line.
inline int64_t scan_labelled_sizes(Word block, Cursor& cursor, NameTable& labels, int64_t most,
                                   Records& records) {
    int64_t found = 0;
    for (Words words; found < most && cursor.find_data(block, "#"); ++found) {
        split(cursor.take(cursor.peek(block)), words);
        if (words.count != 2)
            throw ScanError("expected a cone and its size, found " + quoted(words.at[0]));

        const int32_t size = index_in(words.at[1], 0, INT32_MAX, "cone size");
        records.add({labels.insert(words.at[0]), size}, {static_cast<double>(cursor.line)});
    }
    return found;
}

}  // namespace pdcs_scanner
