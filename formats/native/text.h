// Lines and words in a block of text. Nothing here depends on the locale.
#pragma once
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace pdcs_scanner {

using Word = std::string_view;

// The cause of a refusal. The caller knows the file, and the cursor the line.
struct ScanError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// A word as it may stand in a message: short, and without ASCII's control characters.
inline std::string quoted(Word word) {
    constexpr size_t LONGEST = 60;
    size_t length = LONGEST;
    while (length < word.size() && length > LONGEST - 3 && (word[length] & 0xC0) == 0x80)
        --length;  // not inside a character of UTF-8

    std::string text = "'";
    for (const char c : word.substr(0, length))
        text += (c & 0x80) || (c >= ' ' && c <= '~') ? c : '?';
    return text + (word.size() > LONGEST ? "...'" : "'");
}

inline bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_sign(char c) { return c == '+' || c == '-'; }
inline char capital(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c; }
inline bool is_letter(char c) { return capital(c) >= 'A' && capital(c) <= 'Z'; }
inline bool is_one_of(char c, Word set) { return set.find(c) != Word::npos; }
inline bool starts_with(Word word, char c) { return !word.empty() && word[0] == c; }

inline Word trimmed(Word word) {
    while (!word.empty() && is_blank(word.front())) word.remove_prefix(1);
    while (!word.empty() && is_blank(word.back())) word.remove_suffix(1);
    return word;
}

// Whether the word is `capitals`, in any case.
inline bool spells(Word word, Word capitals) {
    if (word.size() != capitals.size()) return false;
    for (size_t i = 0; i < word.size(); ++i)
        if (capital(word[i]) != capitals[i]) return false;
    return true;
}

// A place in a block that holds whole lines.
struct Cursor {
    size_t position = 0;
    int64_t line = 0;  // the number of the last line taken

    Word peek(Word block) const {
        const Word rest = block.substr(position);
        return rest.substr(0, rest.find('\n'));
    }

    Word take(Word peeked) {
        position += peeked.size() + 1;
        ++line;
        return peeked;
    }

    // Moves to the next line that is neither blank nor a comment. False if the block ends first.
    bool find_data(Word block, Word comment_marks) {
        bool in_comment = false;
        for (size_t at = position; at < block.size(); ++at) {
            if (block[at] == '\n') {
                take(block.substr(position, at - position));
                in_comment = false;
            } else if (!in_comment && !is_blank(block[at])) {
                if (!is_one_of(block[at], comment_marks)) return true;
                in_comment = true;
            }
        }
        return false;
    }
};

struct Words {
    static constexpr int MOST = 8;  // more than any valid line has; the rest are dropped
    Word at[MOST];
    int count = 0;

    void add(Word word) {
        if (count < MOST) at[count++] = word;
    }
};

template <bool (*is_separator)(char) = is_blank>
void split(Word line, Words& words) {
    words.count = 0;
    for (const char *at = line.data(), *end = at + line.size();;) {
        while (at < end && is_separator(*at)) ++at;
        if (at == end) return;

        const char* start = at;
        while (at < end && !is_separator(*at)) ++at;
        words.add(Word(start, static_cast<size_t>(at - start)));
    }
}

}  // namespace pdcs_scanner
