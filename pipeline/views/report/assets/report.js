// A report carries all of its data.

new App({ isLive: false, signalsOf: (incident) => DATA.signals[incident.id] }).show(DATA.view);
