// A report carries all of its data.

new App({ isLive: false, signalsOf: (alarm) => DATA.signals[alarm.id] }).show(DATA.view);
