function qlr_serve()
% Answer qlr's requests, which arrive as files in this folder. interpreter.py is the other end.
  exchange = pwd();
  addpath(exchange);
  is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  if is_octave
    crash_dumps_octave_core(false);
    warning('off', 'Octave:shadowed-function');
  end
  setup = load(fullfile(exchange, 'setup.mat'));
  for k = 1:numel(setup.folders)
    addpath(as_text(setup.folders{k}), '-end');
  end
  home = as_text(setup.home);
  addpath(home);
  cd(home);
  send(exchange, struct('seconds', 0));
  pending = fullfile(exchange, 'request.mat');
  while true
    file = fopen(pending, 'r');
    if file < 0
      pause('on');
      pause(0.005);
      continue
    end
    fclose(file);
    request = load(pending);
    send(exchange, answer(setup.name, request, is_octave, pending));
    cd(home);
  end
end

function reply = answer(name, request, is_octave, pending)
  if is_octave
    unlink(pending);
    for generator = {@rand, @randn, @rande, @randg, @randp}
      generator{1}('state', request.seed);
    end
  else
    delete(pending);
    rng(request.seed, 'twister');
  end
  inputs = {request.image, logical(request.missing)};
  if isfield(request, 'params')
    inputs{3} = struct();
    for field = fieldnames(request.params)'
      value = request.params.(field{1});
      if isa(value, 'uint8')
        value = as_text(value);
      end
      inputs{3}.(field{1}) = value;
    end
  end
  try
    started = tic();
    estimate = feval(name, inputs{:});
    seconds = toc(started);
    if ~isnumeric(estimate)
      error('returned a %s, not a numeric array', class(estimate));
    end
    reply = struct('estimate', full(estimate), 'seconds', seconds);
  catch fault
    reply = struct('fault', unicode2native(described(fault), 'UTF-8'));
  end
end

function text = described(fault)
% The message, with the innermost place in the user's own files.
  text = fault.message;
  home = pwd();
  for k = 1:numel(fault.stack)
    frame = fault.stack(k);
    [~, name, suffix] = fileparts(frame.file);
    if strncmp(frame.file, home, numel(home)) && ~strcmp(name, 'qlr_serve')
      text = sprintf('%s (%s%s, line %d)', text, name, suffix, frame.line);
      return
    end
  end
end

function text = as_text(bytes)
  text = '';
  if ~isempty(bytes)
    text = native2unicode(bytes(:)', 'UTF-8');
  end
end

function send(exchange, reply)
  save(fullfile(exchange, 'reply.mat'), '-struct', 'reply', '-v6');
  fclose(fopen(fullfile(exchange, 'done'), 'w'));
end
